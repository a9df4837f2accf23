"""Frame selection for multi-frame fusion, the paper's Algorithm 3: which neighbours fill a margin.

Neighbours are taken nearest first, in the past and in the future, if they see enough of what is still open. Each is
re-aligned, and trusted only where it then matches. A second round tries others where the first ones did not.
"""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, smoothstep
from ..core.mesh import Mesh
from ..core.timeline import Step, Window, shot
from ..motion.small_picture import SmallFrame
from .alignment import Alignment, Overlap, View, follow
from .exposure import Exposure
from .flow import MIN_CONFIDENCE, WideFlows

LAYER_FEATHER = 2.0  # pixels over which a neighbour fades out at its own edge, so that the edge draws no line
TRUSTED = (0.9, 1.4)  # mismatches over which trust fades; unrelated patches give more than 1
FADE = 3.0  # a side this many times further off in time than the other has no share
FULL_COVER = 0.9  # opacity from which a neighbour counts as seeing a node
MIN_GAINS = (0.5, 2)  # nodes that a neighbour must add, in each round, to be worth a layer
GAIN_SHARE = 0.08  # and its share of what the best one adds, or a slow pan would take a sliver from every frame


class Surroundings(NamedTuple):
    """What is known of the frames around the one being filled."""

    steps: Window[Step]
    flows: Window[WideFlows]
    exposures: Window[Exposure]
    small: Window[SmallFrame]


class Neighbours(NamedTuple):
    """Arrays with a row for each neighbour."""

    frames: Array
    is_future: Array
    times: Array  # how far off
    linears: Array  # with the shifts, neighbour_from_frame
    shifts: Array
    gains: Array  # with the offsets, one a plane, these match its exposure to the frame's
    offsets: Array
    points: Array  # where the nodes lie in it

    def rows(self, chosen: Array) -> "Neighbours":
        return Neighbours(*(values[chosen] for values in self))


class Selection(NamedTuple):
    """Neighbours in the order in which they are laid, with (neighbours, nodes) arrays."""

    neighbours: Neighbours
    aligned: Alignment
    trust: Array
    weights: Array  # each one's part in its own side's view


def select(
    frame: int, points: Array, needed: Array, mesh: Mesh, around: Surroundings, radius: int, blends_sides: bool
) -> Selection:
    """`points` are the nodes as they lie in the frame itself, and `needed` marks those in the margin."""
    frames = shot(around.steps, frame, radius)
    near = _joined(*(_one_side(frame, direction, points, around, frames) for direction in (-1, 1)))
    depths = mesh.depth(near.points)
    cover = np.minimum(np.maximum(depths / LAYER_FEATHER, 0), 1)
    sides, times = (np.flatnonzero(~near.is_future), np.flatnonzero(near.is_future)), near.times[:, None]
    margin_cover = cover[:, needed]
    first_seen = np.where(margin_cover > FULL_COVER, times, np.inf)
    soonest = np.array([first_seen[rows].min(0, initial=np.inf) for rows in sides])
    # A neighbour is worth nothing where the other side sees far sooner. The half frame lets a tie pass.
    worth = margin_cover * (times < (FADE if blends_sides else 1) * soonest[1 - near.is_future] + 0.5)

    overlap = Overlap(around.small[frame].picture, points, mesh.depth(points))
    order, aligned, still_open = np.zeros(0, int), None, np.ones(len(needed), np.float32)
    for least in MIN_GAINS if blends_sides else MIN_GAINS[:1]:
        wanted = still_open[needed]
        new = np.concatenate([rows[_greedy(worth[rows], margin_cover[rows], wanted, least)] for rows in sides])
        if aligned is not None and not len(new):
            break
        pictures = {n: around.small[int(near.frames[n])].picture for n in new}
        views = [View.of(pictures[n], near.gains[n], near.offsets[n, 0], near.linears[n]) for n in new]
        result = overlap.align(views, near.points[new], depths[new])
        order, aligned = np.concatenate([order, new]), result if aligned is None else _joined(aligned, result)
        trust = 1 - smoothstep(aligned.outer_mismatch, *TRUSTED)
        # Only what neither side has matched gets a second try, and from neighbours not yet tried.
        weights, still_open = _stacked(cover[order] * trust, near.is_future[order])
        worth = margin_cover.copy()
        worth[order] = 0
    assert aligned is not None
    return Selection(near.rows(order), aligned, trust, weights)


def _one_side(frame: int, direction: int, points: Array, around: Surroundings, frames: range) -> Neighbours:
    starts = range(frame, frames[-1]) if direction > 0 else range(frame - 1, frames[0] - 1, -1)
    path = list(takewhile(lambda n: around.steps[n].confidence >= MIN_CONFIDENCE, starts))
    flows = [around.flows[n].to_later if direction > 0 else around.flows[n].to_earlier for n in path]
    durations = np.array([0 if around.steps[n].repeat else around.steps[n].duration for n in path], float)
    linears = np.cumprod(np.array([flow.pose.linear for flow in flows], complex))
    gain = np.array([around.exposures[n].gain for n in path], float)[:, None]
    offset = np.array([around.exposures[n].offsets for n in path], float).reshape(-1, 3)
    if direction > 0:
        gain, offset = 1 / gain, -offset / gain
    gains = np.cumprod(gain, axis=0)
    return Neighbours(
        frames=frame + direction * np.arange(1, len(path) + 1),
        is_future=np.full(len(path), direction > 0),
        times=np.cumsum(durations),
        linears=linears,
        shifts=linears * np.cumsum(np.array([flow.pose.shift for flow in flows], complex) / linears),
        gains=gains[:, 0],
        offsets=np.cumsum(offset * gains / gain, axis=0),
        points=follow(points, flows),
    ).rows(np.flatnonzero(durations))


def _joined[T: tuple[Array, ...]](first: T, second: T) -> T:
    return type(first)(*map(np.concatenate, zip(first, second, strict=True)))


def _greedy(worth: Array, cover: Array, still_open: Array, least: float) -> list[int]:
    """The rows to take, in order: each is the first that adds enough to those before it."""
    taken, start = [], 0
    while start < len(worth):
        gains = np.einsum("kn,n->k", worth[start:], still_open)
        best = gains.max()
        if best < least:
            break
        start += int(np.argmax(gains >= max(least, GAIN_SHARE * best))) + 1
        taken.append(start - 1)
        still_open = still_open * (1 - cover[start - 1])
    return taken


def _stacked(opacity: Array, is_future: Array) -> tuple[Array, Array]:
    """Each row's weight when its side is laid nearest on top, and what even the better side leaves open."""
    weights, clear = np.empty_like(opacity), np.ones((1, opacity.shape[1]), np.float32)
    still_open = clear[0]
    for rows in (~is_future, is_future):
        through = np.cumprod(np.concatenate([clear, 1 - opacity[rows]]), axis=0)
        weights[rows], still_open = through[:-1] - through[1:], np.minimum(still_open, through[-1])
    return weights, still_open
