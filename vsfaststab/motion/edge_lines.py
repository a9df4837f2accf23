"""Edge lines: a picture's outermost lines, where a scaler, a sensor or a bar's soft edge has changed the level.

They are fixed to the frame. Moved with the picture or mirrored into the margin, they would be drawn as wires.

1. On a few frames a second, each line near an edge is compared with the next one inwards, in every colour plane.
2. A line is off if it differs in the same direction along much of the edge, which the scene's detail seldom does.
3. Lines count only if many frames of the shot agree, since a straight edge in the scene moves with the shake.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.geometry import Array
from ..core.layout import Bars
from ..core.picture import Picture
from ..core.planes import Plane
from .bars import SPOTS, Edges, most_lines, softness

SEARCH_EVERY = 5  # frames; odd, so that both fields of interlaced video are searched
MIN_STEP = 0.006  # of white, between two lines: more than rounding to 8 bits makes
MIN_SHARE = 0.4  # of the edge, by which steps in one direction outnumber those in the other; scenes stay under 0.25
GRADIENT_GAIN = 2  # a step must exceed MIN_STEP by this many times the scene's own gradient further in
# Shares of the frame's longer side, since scaling a video scales its faults; and the least numbers of lines.
DEEPEST, MIN_DEEPEST = 0.04, 12  # that edge lines reach
FLAT, MIN_FLAT = 0.004, 4  # that may be off by the same amount, with no step between them
SPARE = 0.25  # share of the lines that were found, added for ringing and for the faint tail of a soft edge
AGREEING = 1 / 3  # of the searched frames; in the others the scene may be too dark or too busy to show the lines


def find_edge_lines(picture: Picture, bars: Bars) -> Bars:
    """In one frame: the lines at each edge that are no clean picture, counted from the edge and so with the bars."""
    whole, widths = picture.planes[0].layout, np.zeros(4, int)
    for plane in picture.between(bars).planes:
        if plane.role != "alpha":
            subsampling = plane.layout.step.real / whole.step.real, plane.layout.step.imag / whole.step.imag
            widths = np.maximum(widths, np.rint(np.multiply(_off_lines(plane), 2 * subsampling)).astype(int))
    limits = 2 * (most_lines(whole.width), most_lines(whole.height))
    return Bars(*np.maximum(np.minimum(widths + bars, limits), bars).tolist())


def lasting_edge_lines(nearby: Sequence[Edges], bars: Bars) -> Bars:
    """Those that enough of the nearby frames show, beside the bars that last."""
    searched, widths = [(each, each.lines) for each in nearby if each.lines is not None], []
    for side, bar in enumerate(bars):
        # A frame that took a night sky for a bar, or could not see the bar, has searched in the wrong place.
        found = sorted(lines[side] for each, lines in searched if abs(each.crisp[side] - bar) <= softness(each.layout))
        widths.append(found[-math.ceil(AGREEING * len(found))] if found else 0)
    return Bars(*widths)


def _off_lines(plane: Plane) -> list[int]:
    """At the left, top, right and bottom, in the plane's own lines."""
    samples, longer = plane.samples, max(plane.samples.shape)
    deepest, flat = max(round(DEEPEST * longer), MIN_DEEPEST), max(round(FLAT * longer), MIN_FLAT)
    with np.errstate(all="ignore"):  # floats may be infinite
        sides = samples.T, samples, samples.T[::-1], samples[::-1]
        return [_off_at_edge(lines, MIN_STEP * plane.span, min(deepest, len(lines) // 4), flat) for lines in sides]


def _off_at_edge(lines: Array, min_step: float, deepest: int, flat: int) -> int:
    """`lines` is (lines, samples along the edge), with the outermost line first."""
    spots = lines[:, :: max(1, lines.shape[1] // SPOTS)]
    if deepest < 2 or not _is_off(_steps(spots, flat), min_step).any():  # as in most frames
        return 0
    steps = _steps(spots, deepest + deepest // 2)
    gradient = float(np.median(np.abs(steps[deepest:].mean(1))))
    width = 0
    for line in np.flatnonzero(_is_off(steps[:deepest], min_step + GRADIENT_GAIN * gradient)).tolist():
        if line < width + flat:
            width = line + 1
    return math.ceil(width * (1 + SPARE))


def _steps(spots: Array, count: int) -> Array:
    """(count, spots): by how much the next line inwards is brighter than each line."""
    lines = spots[: count + 1].astype(np.float32)
    return lines[1:] - lines[:-1]


def _is_off(steps: Array, min_step: float) -> Array:
    is_off: Array = np.abs((steps > min_step).sum(1) - (steps < -min_step).sum(1)) >= MIN_SHARE * steps.shape[1]
    return is_off
