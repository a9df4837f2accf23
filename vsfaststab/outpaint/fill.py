"""The plan of a frame's margin, in one call of native/kernels/fill.c.

1. The band of nodes in and beside the margin is followed into the neighbours, through their outpainted flows.
2. Some of those are selected, and aligned with the frame on their overlap.
3. They are fused into layers, with a seam to the frame.
"""

import ctypes
from ctypes import c_char_p, c_float, c_int, c_int64, c_void_p
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import Array
from ..core.picture import Layer
from ..core.scratch import scratch
from ..core.stage import Stage, per_frame
from ..core.timeline import MAX_REPEATS, Window
from ..stabilizer.transform import Transform
from .alignment import Aligning
from .band import MIN_MARGIN, Banding, around_the_frame
from .carry import MIN_CONFIDENCE
from .fusion import Fusing, clean_cells
from .neighbours import LINK_BYTES, Links, covering
from .selection import BLEND, SIDE_BLEND, Selecting

FIRST_ROOM = 2**20 - 1  # floats, which serve all but the widest margins
_NO_CLEARANCE = native.Samples()


class Fill(NamedTuple):
    """Its meshes are given by their addresses."""

    layers: "ctypes.Array[Layer]"  # the frame's own comes first
    seam: int  # mesh of (inset, feather): the frame is dropped up to the inset, and fades in over the feather
    backdrops: int  # for each plane a mesh of (blurred colour, nothing), for what no frame saw
    side_blend: float
    kept: object  # what all those lie in and point to


class Plan(ctypes.Structure):
    """As in native/kernels/plan.h."""

    _fields_ = (
        *(("room", c_void_p), ("room_size", c_int64), ("room_used", c_int64), ("clearance", native.Samples)),
        *native.fields(c_float, "centre_x centre_y half_x half_y"),
        ("clean_cells", c_float * 4),
        *native.fields(c_int, "rows columns link_count own"),
        *(("links", c_char_p), *native.fields(c_void_p, "source_points source_depth order")),
        *native.fields(c_int, "nodes probe_count count chosen_count"),
        *native.fields(c_void_p, "band points probes neighbours trails chosen layers seam backdrops"),
    )


class Planner(ctypes.Structure):
    """The rules of each step."""

    _fields_ = (
        *(("banding", Banding), ("min_confidence", c_float), ("aligning", Aligning)),
        *(("selecting", Selecting), ("fusing", Fusing)),
    )

    def __init__(self, rate: float, blends_sides: bool) -> None:
        super().__init__(Banding(), MIN_CONFIDENCE, Aligning(), Selecting(rate, blends_sides), Fusing())
        self.side_blend, self._floats = SIDE_BLEND if blends_sides else BLEND, FIRST_ROOM

    def plan(self, transform: Transform, links: bytes, own: int) -> tuple[Plan, Array]:
        """And the room that it lies in. `links` are of frames in a row, and number `own` of them has a margin."""
        mesh = transform.mesh
        centre, half, nodes, clearance = mesh.source.centre, mesh.source.half_size, mesh.nodes, mesh.clearance
        overlays = _NO_CLEARANCE if clearance is None else native.Samples.of(clearance)
        frame = overlays, centre.real, centre.imag, half.real, half.imag, clean_cells(transform.area), *nodes.shape
        meshes = (
            native.packed(transform.source_points, np.complex64, nodes.shape),
            native.packed(transform.source_depth, np.float32, nodes.shape),
            around_the_frame(nodes.shape),
        )
        given = *frame, len(links) // LINK_BYTES, own, links, *map(native.address, meshes)
        while True:
            room = scratch(self._floats)
            plan = Plan(native.address(room), room.nbytes, 0, *given)
            native.function("plan_fill")(ctypes.byref(plan), ctypes.byref(self))
            if plan.room_used <= room.nbytes:
                return plan, room
            self._floats = 2 * len(room) + 1


def stage(
    transforms: Stage[Transform], links: Stage[Links], radius: int, rate: float, blends_sides: bool
) -> Stage[Fill]:
    """A repeat is filled from the neighbours of its original."""
    near = covering(links, -radius - MAX_REPEATS, radius)
    return per_frame("Fill", plan_fill, transforms.own(), near, radius, Planner(rate, blends_sides))


def has_margin(transform: Transform) -> bool:
    return not transform.is_still and transform.least_depth < -MIN_MARGIN


def plan_fill(n: int, transforms: Window[Transform], links: Window[Links], radius: int, planner: Planner) -> Fill:
    """For a frame that has a margin."""
    transform, start = transforms[n], links.frames.start
    own, packed = transform.original - start, b"".join([each.packed for each in links.values()])
    first = max(own - radius, 0)
    plan, room = planner.plan(transform, packed[first * LINK_BYTES : (own + radius + 1) * LINK_BYTES], own - first)
    layers = (Layer * (plan.chosen_count + 1)).from_address(plan.layers)
    return Fill(layers, plan.seam, plan.backdrops, planner.side_blend, (room, links))
