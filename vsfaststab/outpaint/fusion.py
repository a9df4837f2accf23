"""Margin fusion (section 5.2): how a frame's chosen neighbours are joined to it and to each other.

1. Each spot shows the neighbours that cost least there. The past and the future cross-fade more slowly, so nothing
   pops when the best view of a spot changes sides. native/kernels/margin.h does this for each sample.
2. The frame is kept from its centre out to where it stops agreeing with the fill (the paper's Algorithm 2).
"""

import ctypes
from collections.abc import Sequence
from ctypes import c_float, c_int, c_void_p
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array
from ..core.stage import Read, Stage, per_frame
from ..core.timeline import MAX_REPEATS, Window
from ..stabilizer.transform import Transform
from .alignment import Overlap
from .band import MIN_MARGIN, band_of
from .neighbours import Link, Plan
from .selection import BLEND, SIDE_BLEND, prices, select

BLUR_SIGMA = 1.5  # nodes, of the seam: a blur that fits in the band
MAX_FEATHER = 3.0  # pixels over which the seam spreads
FULL_RADIUS = 275  # pixels to the corner of a 480x270 picture; in a smaller one the seam shrinks in proportion
RETREAT_WIDTHS = 2  # of the margin beside it, by which the seam retreats at most
CRISP, CRISP_SHARE = (0.4, 0.9), 0.5  # mismatches over which the feather narrows by this share, lest it double edges
UNUSED_COST = 100  # of a layer at the nodes far from the margin
_SHEETS, _GAP = 5, 10  # as in native/kernels/fusion.c


class Side(IntEnum):
    PAST = 0
    FUTURE = 1
    OWN = 2


class Layer(NamedTuple):
    frame: int
    side: int
    slants: Array  # of that frame's lines, as in `Detail`
    gain: float = 1  # with the offsets, one a plane, matches its exposure to the frame's
    offsets: Sequence[float] = (0, 0, 0)


class Fill(NamedTuple):
    layers: list[Layer]  # the frame's own comes first
    points: Array  # a mesh for each: where the nodes lie in that frame
    blends: Array  # and one of (cost, brightness to add)
    seam: Array  # mesh of (inset, feather): the frame is dropped up to the inset, and fades in over the feather
    backdrops: Array  # for each plane a mesh of (blurred colour, nothing), for what no frame saw
    side_blend: float


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(c_float, "feather edge_share invented own"),
        *native.fields(c_float, "unused_cost blur_sigma max_feather ring_width retreat_widths"),
        *(("crisp", c_float * 2), ("crisp_share", c_float)),
        *native.fields(c_int, "rows columns chosen_count"),
        *native.fields(c_void_p, "band chosen source_points source_depth points blends seam backdrops sheets"),
    )


def stage(
    transforms: Stage[Transform], links: Stage[Link], radius: int, rate: float, blends_sides: bool
) -> Stage[Fill]:
    return per_frame("Fill", plan_fill, transforms.own(), around_original(links, radius), radius, rate, blends_sides)


def around_original[T](values: Stage[T], radius: int) -> Read[T]:
    """A repeat is filled from the neighbours of its original."""
    return values.span(-radius - MAX_REPEATS, radius)


def has_margin(transform: Transform) -> bool:
    return not transform.is_still and transform.least_depth < -MIN_MARGIN


def plan_fill(
    n: int, transforms: Window[Transform], links: Window[Link], radius: int, rate: float, blends_sides: bool
) -> Fill:
    """For a frame that has a margin."""
    transform = transforms[n]
    frame, band = transform.original, band_of(transform.source_points, transform.source_depth)
    frames = range(max(frame - radius, links.frames.start), min(frame + radius + 1, links.frames.stop))
    near = [*map(links.__getitem__, frames)]
    plan = Plan(near, frame - frames.start, transform.mesh, band.places)
    chosen = select(plan, Overlap(band.probes, len(band.nodes)), rate, blends_sides)
    layers = [Layer(frame, Side.OWN, links[frame].slants)]
    for link, side, _, _, gain, offsets in plan.neighbours[chosen].tolist():
        layers.append(Layer(frames[link], side, near[link].slants, gain, offsets.tolist()))
    return Fill(layers, *fuse(plan, chosen, band.nodes, transform), SIDE_BLEND if blends_sides else BLEND)


def fuse(plan: Plan, chosen: Array, band: Array, transform: Transform) -> tuple[Array, Array, Array, Array]:
    """The points and the blends of the frame and each chosen neighbour, then the seam and the backdrops."""
    rows, columns = shape = transform.mesh.nodes.shape
    scale = min(1, abs(transform.mesh.half_size) / FULL_RADIUS)
    given = (
        native.packed(transform.source_points, np.complex64, shape),
        native.packed(transform.source_depth, np.float32, shape),
    )
    points, blends = np.empty((len(chosen) + 1, *shape), np.complex64), np.empty((len(chosen) + 1, *shape, 2), "f")
    seam, backdrops = np.empty((*shape, 2), np.float32), np.zeros((plan.colour_planes, *shape, 2), np.float32)
    sheets = np.zeros((_SHEETS, rows + 2 * _GAP, columns + _GAP), np.float32)
    job = _Job(
        *(*prices(), UNUSED_COST, BLUR_SIGMA, scale * MAX_FEATHER, scale * CELL, RETREAT_WIDTHS, CRISP, CRISP_SHARE),
        *(rows, columns, len(chosen)),
        *map(native.address, (band, chosen, *given, points, blends, seam, backdrops, sheets)),
    )
    native.function("fuse")(ctypes.byref(plan), ctypes.byref(job))
    return points, blends, seam, backdrops
