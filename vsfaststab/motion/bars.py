"""Black bars and edges, which belong to the frame and not to the scene."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array
from ..core.layout import Bars, Layout
from ..core.planes import Picture

BLACK, SPECK = 0.025, 3  # a black line's mean is under this share of white, and its peak under SPECK times that
CONTRAST, LIT_SHARE = 0.06, 0.4  # a bar ends in a step of this share of white, along this share of its length
SOFTEST, MIN_SOFTNESS = 0.01, 3  # share of the frame's longer side, and lines, over which that step may be spread
HALF_DARK = 0.75  # share of the picture's brightness; a dimmer line beside a bar counts as part of the bar
WIDEST = 0.37  # of the frame; a 9:16 picture in a 16:9 frame leaves 0.342
MIN_SIDE = 32  # lines that must remain between the bars, or there would be nothing to measure
TORN_SHARE = 0.06  # of the height: the last lines, which a tape may tear sideways with its black edges
LINE_SAMPLES = 96  # samples read along a line: few, since every frame is searched


class LevelStep(NamedTuple):
    """A change of level between two lines that run along an edge. `edge_lines.py` finds them."""

    side: int  # in the order of `Bars`
    depth: int  # lines of the first plane between the frame's edge and the step
    plane: int
    rises: bool  # whether the level rises towards the middle of the frame


class Edges(NamedTuple):
    """One frame's evidence of bars and edge lines."""

    layout: Layout  # of its first plane
    dark: Bars = Bars()  # black lines, which may be a night sky as well as a bar
    crisp: Bars = Bars()  # the same plus any half-dark line, where they end abruptly as a bar does; otherwise 0
    level_steps: frozenset[LevelStep] = frozenset()  # only some frames are searched for them


def most_lines(count: int) -> int:
    """The most lines that may be left out at each end of a side that has `count`."""
    return max(0, min(int(count * WIDEST), (count - MIN_SIDE) // 2))


def resized_bars(bars: Bars, old: Layout, new: Layout) -> Bars:
    """The same bars in a picture of another size. A line that a bar partly covers counts as bar."""
    if (old.width, old.height) == (new.width, new.height):
        return bars
    sides = zip(bars, 2 * (old.width, old.height), 2 * (new.width, new.height), strict=True)
    return Bars(*(min(-(-bar * count // was), max(count - MIN_SIDE, 0) // 2) for bar, was, count in sides))


def scaled_lines(share: float, least: int, sides: Sequence[int]) -> int:
    """A share of the longer side, in lines, and no fewer than `least`."""
    return max(round(share * max(sides)), least)


def lasting_bars(nearby: Sequence[Edges]) -> Bars:
    """A bar stays black through all nearby frames of the shot, and shows a crisp end in some."""
    bars = []
    for side in range(4):
        always = min(each.dark[side] for each in nearby)
        ends = sorted(each.crisp[side] for each in nearby if each.crisp[side] and each.dark[side] <= always + 1)
        bars.append(ends[len(ends) // 2] if always and ends else 0)
    return Bars(*bars)


def find_edges(picture: Picture) -> Edges:
    light = [plane.samples for plane in picture if plane.role == "light"]
    columns = [p[: len(p) - int(TORN_SHARE * len(p))].T for p in light]
    sides = (columns, light, [p[::-1] for p in columns], [p[::-1] for p in light])
    with np.errstate(all="ignore"):  # floats may be infinite
        dark, crisp = zip(*(_side(lines, picture[0].zero, picture[0].span) for lines in sides), strict=True)
    return Edges(picture[0].layout, Bars(*dark), Bars(*crisp))


def _side(lines: Sequence[Array], zero: float, span: float) -> tuple[int, int]:
    """Count the dark and the crisp lines at one edge. Each of `lines` is (lines, samples), outermost line first."""
    count, along = lines[0].shape
    first = lines[0][0, :: max(1, along // LINE_SAMPLES)]
    if first.sum(dtype=float) / len(first) > zero + BLACK * span or not (limit := most_lines(count)):  # as is usual
        return 0, 0
    soft = scaled_lines(SOFTEST, MIN_SOFTNESS, lines[0].shape)
    samples = [plane[: limit + soft, :: max(1, along // LINE_SAMPLES)] for plane in lines]
    rows = (np.maximum.reduce(samples, dtype=np.float32) - zero) / span
    is_black = (rows.mean(1) <= BLACK) & (rows.max(1) <= SPECK * BLACK)
    dark = int(np.argmin(np.append(is_black[:limit], False)))
    if not 0 < dark < limit or np.mean(rows[dark : dark + soft].max(0) > rows[dark - 1] + CONTRAST) < LIT_SHARE:
        return dark, 0
    # A tape's lines jitter, so its black edge is ragged: the next few lines are still black along most of their length.
    end = dark + int(np.argmin(np.append(np.median(rows[dark : dark + soft - 1], axis=1) <= BLACK, False)))
    return dark, end + int(rows[end].mean() < HALF_DARK * rows[min(end + 2, len(rows) - 1)].mean())
