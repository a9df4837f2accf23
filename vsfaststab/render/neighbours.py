"""Multi-frame fusion, the paper's Algorithm 3: which neighbours fill a margin.

Neighbours are taken nearest first, in the past and in the future, if they see enough of what is still open. Each is
re-aligned, and trusted only where it then matches. A second round tries others where the first ones did not.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import Array, smoothstep
from ..motion.survey import Survey
from ..timeline import Step, Window, shot
from .align import Alignment, Overlap, View, follow
from .mesh import Mesh
from .outpaint import WideFlow

LAYER_FEATHER = 2.0  # pixels over which a neighbour fades out at its own edge
TRUSTED = (0.9, 1.4)  # mismatches over which trust fades
FADE = 3.0  # a side this many times further off in time than the other has no share
_MIN_GAINS = (0.5, 2)  # nodes that a neighbour must add, in each round
_GAIN_SHARE = 0.08  # and the share of what is open


class Scene(NamedTuple):
    """What is known of the frames around the one being filled."""

    steps: Window[Step]
    flows: Window[WideFlow]
    surveys: Window[Survey]


class Neighbours(NamedTuple):
    """Arrays with a row for each neighbour."""

    frames: Array
    is_future: Array
    times: Array  # how far off
    poses: Array  # linear part and shift of neighbour_from_frame
    gains: Array  # with the offsets, one a plane, these match its exposure to the frame's
    offsets: Array
    points: Array  # where the nodes lie in it

    def rows(self, chosen: Array) -> "Neighbours":
        return Neighbours(*(values[chosen] for values in self))


class Chosen(NamedTuple):
    """Neighbours in the order in which they are laid, with (neighbours, nodes) arrays."""

    neighbours: Neighbours
    aligned: Alignment
    trust: Array
    weights: Array  # each one's part in its own side's view


def _one_side(frame: int, direction: int, points: Array, scene: Scene, frames: range) -> Neighbours:
    links = range(frame, frames[-1]) if direction > 0 else range(frame - 1, frames[0] - 1, -1)
    steps = []
    for link in links:
        if (step := scene.steps[link]).confidence < 0.3:
            break
        steps.append(step)
    flows = [scene.flows[link][direction < 0] for link in links[: len(steps)]]
    trail = follow(points, [flow.pose for flow in flows], [flow.residual for flow in flows])
    linear, shift = np.array([flow.pose for flow in flows], complex).reshape(-1, 2).T
    total = np.cumprod(linear)
    table = np.array([(s.duration * (not s.repeat), s.exposure.gain, *s.exposure.offsets) for s in steps]).reshape(
        -1, 5
    )
    gain, offset = table[:, 1:2], table[:, 2:]
    if direction > 0:
        gain, offset = 1 / gain, -offset / gain
    gains = np.cumprod(gain, axis=0)
    return Neighbours(
        frame + direction * np.arange(1, len(steps) + 1),
        np.full(len(steps), direction > 0),
        np.cumsum(table[:, 0]),
        np.column_stack([total, total * np.cumsum(shift / total)]),
        gains[:, 0],
        np.cumsum(offset * gains / gain, axis=0),
        trail,
    ).rows(np.flatnonzero(table[:, 0]))


def _joined[T: tuple[Array, ...]](first: T, second: T) -> T:
    return type(first)(*map(np.concatenate, zip(first, second, strict=True)))


def _take_greedily(worth: Array, cover: Array, still_open: Array, least: float) -> list[int]:
    taken, start = [], 0
    while start < len(worth):
        gains = np.einsum("kn,n->k", worth[start:], still_open)
        best = gains.max()
        if best < least:
            break
        start += int(np.argmax(gains >= max(least, _GAIN_SHARE * best))) + 1
        taken.append(start - 1)
        still_open = still_open * (1 - cover[start - 1])
    return taken


def _stacked(opacity: Array, is_future: Array) -> tuple[Array, Array]:
    """Each row's weight when its side is laid nearest on top, and what each side leaves open."""
    weights, left_open = np.empty_like(opacity), np.ones((2, opacity.shape[1]), np.float32)
    for side, rows in enumerate((~is_future, is_future)):
        through = np.cumprod(np.concatenate([left_open[side, None], 1 - opacity[rows]]), axis=0)
        weights[rows], left_open[side] = through[:-1] - through[1:], through[-1]
    return weights, left_open


def choose(
    frame: int, points: Array, needed: Array, mesh: Mesh, scene: Scene, radius: int, blends_sides: bool
) -> Chosen:
    """`points` are the nodes as they lie in the frame itself, and `needed` marks those in the margin."""
    frames = shot(scene.steps, frame, radius)
    near = _joined(*(_one_side(frame, direction, points, scene, frames) for direction in (-1, 1)))
    depths = mesh.depth_of(near.points[:, 0], near.points[:, 1])
    cover = np.minimum(np.maximum(depths / LAYER_FEATHER, 0), 1)
    sides, times = (np.flatnonzero(~near.is_future), np.flatnonzero(near.is_future)), near.times[:, None]
    margin_cover = cover[:, needed]
    first_seen = np.where(margin_cover > 0.9, times, np.inf)
    soonest = np.array([first_seen[rows].min(0, initial=np.inf) for rows in sides])
    worth = margin_cover * (times < (FADE if blends_sides else 1) * soonest[1 - near.is_future] + 0.5)

    overlap = Overlap(scene.surveys[frame].picture, points, mesh.depth_of(points[0], points[1]))
    order, aligned = np.zeros(0, int), None
    left_open = np.ones((2, len(needed)), np.float32)
    for least in _MIN_GAINS if blends_sides else _MIN_GAINS[:1]:
        wanted = left_open[:, needed]
        new = np.concatenate(
            [
                rows[_take_greedily(worth[rows], margin_cover[rows], wanted[side], least)]
                for side, rows in enumerate(sides)
            ]
        )
        if aligned is not None and not len(new):
            break
        batch = near.rows(new)
        how = zip(batch.frames.tolist(), batch.gains, batch.offsets[:, 0], batch.poses[:, 0], strict=True)
        views = [View.of(scene.surveys[number].picture, *match) for number, *match in how]
        result = overlap.align(views, batch.points, depths[new])
        order, aligned = np.concatenate([order, new]), result if aligned is None else _joined(aligned, result)
        trust = 1 - smoothstep(aligned.outer_mismatch, *TRUSTED)
        weights, left_open = _stacked(cover[order] * trust, near.is_future[order])
        # Only what neither side has matched gets a second try, and from neighbours not yet tried.
        worth, left_open = margin_cover.copy(), np.minimum(left_open, left_open[::-1])
        worth[order] = 0
    assert aligned is not None
    return Chosen(near.rows(order), aligned, trust, weights)
