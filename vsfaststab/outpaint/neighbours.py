"""The frames around one that is being filled, and where its nodes lie in them: native/kernels/neighbours.c."""

import ctypes
from collections.abc import Sequence
from ctypes import c_float, c_int, c_void_p
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, COARSE, Array
from ..core.mesh import Mesh
from ..core.scratch import scratch
from ..core.stage import Stage, per_frame
from ..core.timeline import Step
from ..motion.detail import Detail
from ..motion.small_picture import SmallFrame
from .carry import MIN_CONFIDENCE, OVERSCAN
from .exposure import Exposure
from .flow import WideFlow

ROWS = "x", "y", "cost", "brightness", "retreat", "mismatch"  # that a neighbour has over the band
NEIGHBOUR = np.dtype(
    [("link", "i4"), ("is_future", "i4"), ("time", "f4"), ("pose", "c8", 2), ("gain", "f4"), ("offsets", "f4", 3)]
)


class _Link(ctypes.Structure):
    _fields_ = (
        ("picture", native.Samples),
        *native.fields(c_void_p, "colours flow"),
        *native.fields(c_float, "floor level sharpness linear_x linear_y shift_x shift_y duration confidence gain"),
        ("offsets", c_float * 3),
    )


class Link(NamedTuple):
    """What the fill knows of a frame, and of its step to the next."""

    packed: bytes  # all of it for the kernels, once for the many frames that look at it
    small: SmallFrame  # with the flow, keeps alive what that points to
    flow: WideFlow | None
    slants: Array

    @classmethod
    def of(cls, step: Step, flow: WideFlow | None, exposure: Exposure, detail: Detail, small: SmallFrame) -> "Link":
        picture = small.picture
        if flow and flow.cells.shape[:2] != (wanted := _wide_shape(small)):
            raise ValueError(f"the outpainted flow must have {wanted} cells; got {flow.cells.shape[:2]}")
        arrays = native.Samples.of(picture.pixels), native.address(small.colours), flow and native.address(flow.cells)
        move = *step.pose.numbers, step.duration, step.confidence
        packed = _Link(*arrays, picture.floor, picture.level, detail.sharpness, *move, *exposure)
        return cls(bytes(packed), small, flow, detail.slants)


def _wide_shape(small: SmallFrame) -> tuple[int, ...]:
    return tuple(side + 2 * OVERSCAN * COARSE // CELL for side in small.usable.shape)


def stage(
    steps: Stage[Step],
    flows: Stage[WideFlow | None],
    exposures: Stage[Exposure],
    details: Stage[Detail],
    small: Stage[SmallFrame],
) -> Stage[Link]:
    reads = (each.own() for each in (steps, flows, exposures, details, small))
    return per_frame("Link", lambda frame, *known: Link.of(*(each[frame] for each in known)), *reads).batched()


class Plan(ctypes.Structure):
    """A frame's band of nodes, followed into its neighbours. The kernels that select and fuse go on from it."""

    _fields_ = (
        ("clearance", native.Samples),
        *native.fields(c_float, "centre_x centre_y half_x half_y min_confidence"),
        *native.fields(c_int, "nodes link_count own flow_rows flow_columns colour_planes"),
        *native.fields(c_void_p, "links_at points_at neighbours_at trails_at"),
        ("count", c_int),
    )

    def __init__(self, links: Sequence[Link], own: int, mesh: Mesh, places: Array) -> None:
        """`links` are of frames in a row, and `places` are x and y of the nodes in number `own` of them."""
        small, centre, half = links[own].small, mesh.centre, mesh.half_size
        clearance = native.Samples() if mesh.clearance is None else native.Samples.of(mesh.clearance)
        self._links = np.frombuffer(b"".join([link.packed for link in links]), np.uint8)
        self._places = native.packed(places, np.float32, (2, nodes := places.shape[1]))
        self.neighbours = np.empty(len(links), NEIGHBOUR)
        self.trails = scratch(len(links), len(ROWS), nodes)
        tables: list[Array] = [self._links, self._places, self.neighbours, self.trails]
        super().__init__(
            *(clearance, centre.real, centre.imag, half.real, half.imag, MIN_CONFIDENCE),
            *(nodes, len(links), own, *_wide_shape(small), small.colours.shape[2]),
            *map(native.address, tables),
        )
        native.function("follow")(ctypes.byref(self))
