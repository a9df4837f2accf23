"""Margin fusion (section 5.2): how a frame's chosen neighbours are joined to it and to each other.

1. Each spot shows the neighbours that cost least there. The past and the future cross-fade more slowly, so nothing
   pops when the best view of a spot changes sides. native/kernels/margin.h does this for each sample.
2. The frame is kept from its centre out to where it stops agreeing with the fill (the paper's Algorithm 2).
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, smoothstep
from ..core.stage import Read, Stage, per_frame
from ..core.timeline import MAX_REPEATS, Window
from ..stabilizer.transform import Transform
from .alignment import DEEPEST, NODE_MULTIPLE
from .holes import backdrop
from .neighbours import Surroundings, neighbours_of
from .selection import OWN_COST, Selection, at_depth, select

MIN_MARGIN = 0.02  # pixels; a thinner margin cannot be seen
AROUND, BLUR_SIGMA = np.ones((9, 9), np.uint8), 1.5  # nodes: out to the inner probes, and a blur that fits in that
MAX_FEATHER = 3.0  # pixels over which the seam spreads
FULL_RADIUS = 275  # pixels to the corner of a 480x270 picture; in a smaller one the seam shrinks in proportion
RETREAT_WIDTHS = 2  # of the margin beside it, by which the seam retreats at most
CRISP, CRISP_SHARE = (0.4, 0.9), 0.5  # mismatches over which the feather narrows by this share, lest it double edges
UNUSED_COST = 100  # of a layer at the nodes far from the margin


class Side(IntEnum):
    PAST = 0
    FUTURE = 1
    OWN = 2


class Layer(NamedTuple):
    frame: int
    side: int
    points: Array  # mesh: where each node lies in that frame
    blend: Array  # mesh of (cost, brightness to add)
    slants: Array  # of that frame's lines, as in `Detail`
    gain: float = 1  # with the offsets, one a plane, matches its exposure to the frame's
    offsets: Sequence[float] = (0, 0, 0)


class Fill(NamedTuple):
    own: Layer
    layers: list[Layer]
    seam: Array  # mesh of (inset, feather): the frame is dropped up to the inset, and fades in over the feather
    backdrop: Array  # mesh of colours, for what no frame saw
    side_blend: float


class _Band(NamedTuple):
    """The nodes in and beside the margin, as indices into the flattened mesh."""

    nodes: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, depth: Array, points: Array) -> "_Band":
        """In their order around the frame, so that the kernels' vectors hold nodes that lie together."""
        nodes = np.flatnonzero((cv2.dilate((depth < -MIN_MARGIN).view(np.uint8), AROUND) > 0) & (depth < DEEPEST))
        nodes = nodes[np.argsort(np.angle(points.ravel()[nodes]), kind="stable")]
        return cls(np.pad(nodes, (0, -len(nodes) % NODE_MULTIPLE), "edge"), depth.shape)

    def on_mesh(self, values: Array) -> Array:
        """(..., channels, nodes) -> (..., rows, columns, channels), with zeros elsewhere."""
        *batch, channels, _ = values.shape
        meshes = np.zeros((*batch, math.prod(self.shape), channels), np.float32)
        for channel in range(channels):
            meshes[..., self.nodes, channel] = values[..., channel, :]
        return meshes.reshape(*batch, *self.shape, channels)

    def smoothed(self, values: Array, weight: Array) -> Array:
        """(channels, nodes) -> (channels, rows, columns), by a weighted blur."""
        stacked = np.concatenate([values, np.ones_like(values[:1])]) * weight
        sums = np.moveaxis(cv2.GaussianBlur(self.on_mesh(stacked), AROUND.shape, BLUR_SIGMA), -1, 0)
        smoothed: Array = sums[:-1] / (sums[-1] + 1e-3)
        return smoothed


def stage(
    transforms: Stage[Transform], around: Sequence[Stage[Any]], radius: int, rate: float, blends_sides: bool
) -> Stage[Fill]:
    """`around` has a stage for each field of `Surroundings`."""
    reads = [around_original(each, radius) for each in around]
    return per_frame("Fill", plan_fill, transforms.own(), radius, rate, blends_sides, *reads)


def around_original[T](values: Stage[T], radius: int) -> Read[T]:
    """A repeat is filled from the neighbours of its original."""
    return values.span(-radius - MAX_REPEATS, radius)


def has_margin(transform: Transform) -> bool:
    return not transform.is_still and bool(transform.source_depth.min() < -MIN_MARGIN)


def plan_fill(
    n: int, transforms: Window[Transform], radius: int, rate: float, blends_sides: bool, *windows: Window[Any]
) -> Fill:
    """For a frame that has a margin."""
    transform, around = transforms[n], Surroundings(*windows)
    frame, mesh, depth = transform.original, transform.mesh, transform.source_depth
    band = _Band.of(depth, mesh.nodes - mesh.centre)
    points = transform.source_points.ravel()[band.nodes]
    chosen = select(frame, points, mesh, neighbours_of(frame, points, around, radius), around, rate, blends_sides)

    there = np.concatenate([points[None], chosen.aligned.points])
    depths = mesh.depth(there)
    depths[0] = np.minimum(depths[0], 0)
    costs = at_depth(np.concatenate([np.full((1, len(points)), OWN_COST, np.float32), chosen.costs]), depths)
    shares = np.square(np.square(costs.min(0) / costs))
    shares /= shares.sum(0)
    own_blend = np.full((*depth.shape, 2), (OWN_COST, 0), np.float32)
    return Fill(
        Layer(frame, Side.OWN, transform.source_points, own_blend, around.details[frame].slants),
        _layers(band, transform.source_points, chosen, around),
        _seam(band, depth, chosen, shares[1:], min(1, abs(mesh.half_size) / FULL_RADIUS)),
        band.on_mesh(backdrop(frame, there, shares, chosen.neighbours, around.small)),
        chosen.side_blend,
    )


def _layers(band: _Band, source_points: Array, chosen: Selection, around: Surroundings) -> list[Layer]:
    near, aligned = chosen.neighbours, chosen.aligned
    linears, shifts = (each.astype(np.complex64)[:, None] for each in (near.linears, near.shifts))
    points = linears * source_points.ravel() + shifts
    points[:, band.nodes] = aligned.points
    blends = band.on_mesh(np.stack([chosen.costs - UNUSED_COST, aligned.brightness], axis=1))
    blends[..., 0] += UNUSED_COST
    frames, sides = near.frames.tolist(), near.is_future.astype(int).tolist()
    slants = [around.details[frame].slants for frame in frames]
    fields = frames, sides, points.reshape(-1, *band.shape), blends, slants, near.gains.tolist(), near.offsets.tolist()
    return [Layer(*each) for each in zip(*fields, strict=True)]


def _seam(band: _Band, depth: Array, chosen: Selection, shares: Array, scale: float) -> Array:
    cover = shares.sum(0)
    found = np.einsum("ckn,kn->cn", np.stack([chosen.aligned.retreat, chosen.aligned.mismatch]), shares)
    retreat, mismatch = band.smoothed(found / (cover + 1e-4), cover)
    width = cv2.blur(cv2.dilate(np.maximum(-depth, 0), AROUND), (3, 3))
    feather = scale * MAX_FEATHER * (1 - CRISP_SHARE * smoothstep(mismatch, *CRISP))
    return np.stack(
        [np.minimum(scale * CELL * retreat, RETREAT_WIDTHS * width), np.minimum(feather, width) + 0.01], axis=-1
    )
