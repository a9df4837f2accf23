"""Margin fusion (section 5.2): how a frame's chosen neighbours are joined to it and to each other.

1. The past and the future are stacked apart and cross-faded by their distance in time, so nothing pops when the
   nearest view of a spot changes sides. Where they disagree the fade is short, so nothing is doubled.
2. A poorly matched neighbour shows only where nothing better does, and a badly matched one not at all.
3. The frame is kept from its centre out to where it stops agreeing with the fill (the paper's Algorithm 2).
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, smoothstep
from ..core.stage import Read, Stage, per_frame
from ..core.timeline import MAX_REPEATS, Window
from ..stabilizer.transform import Transform
from .alignment import DEEPEST, NODE_MULTIPLE
from .holes import backdrop
from .selection import FADE, Selection, Surroundings, select

MIN_MARGIN = 0.02  # pixels; a thinner margin cannot be seen
AROUND, BLUR_SIGMA = np.ones((7, 7), np.uint8), 1.5  # nodes: out to the inner probes, and a blur that fits in that
MAX_INSET, MAX_FEATHER = 6.0, 3.0  # pixels by which the seam retreats and spreads: within the outer ring of probes
FULL_RADIUS = 275  # pixels to the corner of a 480x270 picture; in a smaller one those two shrink in proportion
RETREAT = (0.25, 0.6)  # excess of the outer ring's mismatch over the inner's, over which the seam moves inwards
CRISP, CRISP_SHARE = (0.4, 0.9), 0.5  # mismatches over which the feather narrows by this share, lest it double edges
TOLERATED = (1.3, 1.9)  # mismatches over which a neighbour fades out altogether, since a blur is then better
COVERED = 0.99  # weight of trusted neighbours at which a node needs no fallback
CONFLICT, CONFLICT_SPEED = (0.04, 0.12), 2  # of white: sides that differ by this much fade that much more quickly
HARD_SWITCH = 8  # speed of the fade where the preset shows the nearest view alone
MAX_LEAD = 1.3  # of one side over the other; past 1, so that the blur does not bring the other side back
MIN_SHARE, SHARE_RANGE = 0.0004, 0.9992  # neither side's share is ever 0: it shows where the other has nothing


class Stack(IntEnum):
    PAST = 0
    FUTURE = 1
    FALLBACK = 2


class Layer(NamedTuple):
    frame: int
    stack: int
    points: Array  # mesh: where each node lies in that frame
    blend: Array  # mesh of (opacity, brightness to add)
    gain: float  # with the offsets, one a plane, matches its exposure to the frame's
    offsets: list[float]


class Fill(NamedTuple):
    layers: list[Layer]
    seam: Array  # mesh of (inset, feather): the frame is dropped up to the inset, and fades in over the feather
    future_share: Array  # mesh
    backdrop: Array  # mesh of colours, for what no frame saw


class _Band(NamedTuple):
    """The nodes in and beside the margin, as indices into the flattened mesh."""

    nodes: Array
    shape: tuple[int, ...]

    def on_mesh(self, values: Array) -> Array:
        """(..., channels, nodes) -> (..., rows, columns, channels), with zeros elsewhere."""
        *batch, channels, _ = values.shape
        meshes = np.zeros((*batch, math.prod(self.shape), channels), np.float32)
        for channel in range(channels):
            meshes[..., self.nodes, channel] = values[..., channel, :]
        return meshes.reshape(*batch, *self.shape, channels)

    def smoothed(self, values: Array, weight: Array | float, default: float = 0) -> Array:
        """(channels, nodes) -> (rows, columns, channels), by a weighted blur."""
        stacked = np.concatenate([values, np.ones_like(values[:1])]) * weight
        sums = cv2.GaussianBlur(self.on_mesh(stacked), AROUND.shape, BLUR_SIGMA)
        smoothed: Array = (sums[..., :-1] + 1e-3 * default) / (sums[..., -1:] + 1e-3)
        return smoothed


def stage(transforms: Stage[Transform], around: Sequence[Stage[Any]], radius: int, blends_sides: bool) -> Stage[Fill]:
    """`around` has a stage for each field of `Surroundings`."""
    reads = [around_original(each, radius) for each in around]
    return per_frame("Fill", plan_fill, transforms.own(), radius, blends_sides, *reads)


def around_original[T](values: Stage[T], radius: int) -> Read[T]:
    """A repeat is filled from the neighbours of its original."""
    return values.span(-radius - MAX_REPEATS, radius)


def has_margin(transform: Transform) -> bool:
    return not transform.is_still and bool(transform.source_depth.min() < -MIN_MARGIN)


def plan_fill(n: int, transforms: Window[Transform], radius: int, blends_sides: bool, *windows: Window[Any]) -> Fill:
    """For a frame that has a margin."""
    transform, around = transforms[n], Surroundings(*windows)
    frame, mesh = transform.original, transform.mesh
    depth = transform.source_depth
    nodes = np.flatnonzero((cv2.dilate((depth < -MIN_MARGIN).view(np.uint8), AROUND) > 0) & (depth < DEEPEST))
    spare = np.full(-len(nodes) % NODE_MULTIPLE, np.argmin(depth))
    band = _Band(np.append(nodes, spare), depth.shape)
    needed = depth.ravel()[band.nodes] < 0
    needed[len(nodes) :] = False
    points = transform.source_points.ravel()[band.nodes]

    chosen = select(frame, points, needed, mesh, around, radius, blends_sides)
    return Fill(
        _layers(band, transform.source_points, chosen, needed & (chosen.weights.sum(0) < COVERED)),
        _seam(band, depth, chosen, min(1, abs(mesh.half_size) / FULL_RADIUS)),
        _future_share(band, chosen, 1 if blends_sides else HARD_SWITCH),
        band.on_mesh(backdrop(frame, points, chosen, mesh, around.small)),
    )


def _layers(band: _Band, source_points: Array, chosen: Selection, is_untrusted: Array) -> list[Layer]:
    near, aligned = chosen.neighbours, chosen.aligned
    linears, shifts = (each.astype(np.complex64)[:, None] for each in (near.linears, near.shifts))
    points = linears * source_points.ravel() + shifts
    points[:, band.nodes] = aligned.points
    points = points.reshape(-1, *band.shape)
    rows, stacks, opacity = np.arange(len(points)), near.is_future.astype(int), chosen.trust
    if is_untrusted.any():
        doubtful = np.flatnonzero(((chosen.trust < 1) & is_untrusted).any(1))
        doubtful = doubtful[np.argsort(near.times[doubtful], kind="stable")]
        rows, stacks = np.append(rows, doubtful), np.append(stacks, np.full(len(doubtful), Stack.FALLBACK))
        opacity = np.concatenate([opacity, 1 - smoothstep(aligned.outer_mismatch[doubtful], *TOLERATED)])
    blends = band.on_mesh(np.stack([opacity, aligned.brightness[rows]], axis=1))
    frames, gains, offsets = near.frames.tolist(), near.gains.tolist(), near.offsets.tolist()
    return [
        Layer(frames[row], stack, points[row], blend, gains[row], offsets[row])
        for row, stack, blend in zip(rows.tolist(), stacks.tolist(), blends, strict=True)
    ]


def _seam(band: _Band, depth: Array, chosen: Selection, scale: float) -> Array:
    cover, rings = chosen.weights.sum(0), np.stack([chosen.aligned.outer_mismatch, chosen.aligned.inner_mismatch])
    outer, inner = band.smoothed((rings * chosen.weights).sum(1) / (cover + 1e-4), cover, 1).transpose(2, 0, 1)
    # The seam never retreats, nor spreads, by much more than the margin beside it is wide.
    width = cv2.blur(cv2.dilate(np.maximum(-depth, 0), AROUND), (3, 3))
    inset = scale * MAX_INSET * smoothstep(outer - inner, *RETREAT)
    feather = scale * MAX_FEATHER * (1 - CRISP_SHARE * smoothstep(np.minimum(outer, inner), *CRISP))
    return np.stack([np.minimum(inset, width), np.minimum(feather, width) + 0.01], axis=-1)


def _future_share(band: _Band, chosen: Selection, speed: float) -> Array:
    def side(rows: Array) -> tuple[Array, Array, Array]:
        """How much of each node one side covers, and the mean distance in time and brightness of what it shows."""
        weights = rows[:, None] * chosen.weights
        cover = weights.sum(0)
        time, light = ((weights * each).sum(0) / (cover + 1e-4) for each in (near.times[:, None], chosen.aligned.light))
        return cover, time, light

    near = chosen.neighbours
    (past, past_time, past_light), (future, future_time, future_light) = side(~near.is_future), side(near.is_future)
    conflict = smoothstep(band.smoothed(np.abs(past_light - future_light)[None], past * future), *CONFLICT)
    lead = np.clip(np.log((past_time + 0.01) / (future_time + 0.01)) / math.log(FADE), -MAX_LEAD, MAX_LEAD)
    lead = band.smoothed((past * future * lead + MAX_LEAD * (future - past))[None], 1)
    share: Array = MIN_SHARE + SHARE_RANGE * smoothstep(lead * (speed + CONFLICT_SPEED * conflict), -1, 1)[..., 0]
    return share
