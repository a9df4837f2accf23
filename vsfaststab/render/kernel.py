"""Resampling each plane of a frame once, margin and all, through native/kernels/paint.c."""

import ctypes
import struct
from collections.abc import Sequence
from ctypes import c_float, c_int, c_int64, c_void_p
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array, lattice, sample, smeared
from ..core.layout import Bars, Layout
from ..core.mesh import Mesh
from ..core.planes import Plane, between_bars
from ..deblur.loans import Loan
from ..outpaint import holes as invention
from ..outpaint import selection
from ..outpaint.fusion import Fill

TAPS = {"bilinear": 2, "bicubic": 4, "lanczos": 6}
_ROLES = {"light": 0, "chroma": 1, "alpha": 2}
_CHANNEL, _SOURCE = struct.Struct("Piii0Pii8f"), struct.Struct("4P4i4f")  # as in native/kernels/tiles.h


class Edge(IntEnum):
    """What lies beyond the frame."""

    REPEAT = 0
    MIRROR = 1
    BLANK = 2
    FILL = 3


class Coverage(NamedTuple):
    """Shares of a plane."""

    outside: float = 0
    unseen: float = 0
    deblurred: float = 0


class Picture:
    """A frame's planes, described for the kernel once for all the frames that it lends to."""

    def __init__(self, planes: list[Plane]) -> None:
        self.planes, self._inner = planes, dict[Bars, Picture]()
        self._channels = np.frombuffer(b"".join([_channel(*plane) for plane in planes]), np.uint8)
        self.address = native.address(self._channels)

    def between(self, bars: Bars) -> "Picture":
        if not any(bars):
            return self
        return self._inner.get(bars) or self._inner.setdefault(bars, Picture(between_bars(self.planes, bars)))


def _channel(samples: Array, layout: Layout, role: str, zero: float, span: float, limits: Sequence[float]) -> bytes:
    kinds, origin, step = (native.SAMPLE_TYPES[samples.dtype.type], _ROLES[role]), layout.origin, layout.step
    places = origin.real, origin.imag, step.real, step.imag
    return _CHANNEL.pack(*native.describe(samples), *kinds, *places, zero, span, *limits)


class _Painting(ctypes.Structure):
    _fields_ = (
        *native.fields(c_int, "taps border mesh_rows mesh_columns layer_count"),
        *native.fields(c_float, "centre_x centre_y half_x half_y"),
        *native.fields(c_float, "feather edge_share invented blend fold backdrop_share backdrop_depth side_blend"),
        *native.fields(c_void_p, "outputs sources seam backdrops holes"),
        *(("clearance", native.Samples), ("smears", native.Samples * 4)),
        *native.fields(c_int64, "outside_count hole_count"),
    )


def hidden_guess(plane: Plane, clearance: Array) -> Array:
    """The plane at CELL spacing, with what its overlays hide smeared over."""
    nodes, layout = lattice((len(clearance) // CELL, clearance.shape[1] // CELL), CELL), plane.layout
    rows = np.clip(np.rint((nodes[:, 0] - layout.origin).imag / layout.step.imag), 0, layout.height - 1)
    columns = np.clip(np.rint((nodes[0] - layout.origin).real / layout.step.real), 0, layout.width - 1)
    spots = np.nan_to_num(plane.samples[np.ix_(rows.astype(int), columns.astype(int))].astype(np.float32))
    return smeared(spots, sample(clearance, 1, nodes) < 1)


def paint(
    output: Picture,
    sources: Sequence[Picture],
    mesh: Mesh,
    route: Array | Fill,
    kernel: str,
    edge: Edge,
    holes: Array | None = None,
) -> Coverage:
    """`route` is where the nodes lie in the frame, or its fill. `sources` are the frame, then the other layers'.

    Where the mesh has overlays, `output` must hold them already. The coverage and `holes` are the first plane's.
    """
    shape, centre, half, own = mesh.nodes.shape, mesh.centre, mesh.half_size, sources[0]
    if len(output.planes) != len(own.planes):
        raise ValueError(f"the output must have the frame's {len(own.planes)} planes; got {len(output.planes)}")
    kept: list[Array] = []

    def address(values: Array, dtype: type, wanted: tuple[int, ...]) -> int:
        kept.append(array := native.packed(values, dtype, wanted))
        return native.address(array)

    job = _Painting(
        *(TAPS[kernel], edge, *shape, len(sources), centre.real, centre.imag, half.real, half.imag),
        *(selection.FEATHER, selection.EDGE_SHARE, selection.INVENTED_COST, selection.BLEND),
        *(invention.FOLD, invention.BACKDROP_SHARE, invention.BACKDROP_DEPTH),
    )
    if isinstance(route, Fill):
        pairs, colours = (*shape, 2), sum(plane.role != "alpha" for plane in own.planes)
        job.border, job.side_blend, job.seam = Edge.FILL, route.side_blend, address(route.seam, np.float32, pairs)
        job.backdrops, count = address(route.backdrops, np.float32, (colours, *pairs)), len(route.layers)
        points = address(route.points, np.complex64, (count, *shape))
        blends = address(route.blends, np.float32, (count, *pairs))
        starts, parts = range(0, count * mesh.nodes.nbytes, mesh.nodes.nbytes), []
        for start, source, (_, side, slants, gain, offsets) in zip(starts, sources, route.layers, strict=True):
            _, rows, columns = slants.shape
            arrays = source.address, points + start, blends + start, address(slants, np.float32, (2, rows, columns))
            parts.append(_SOURCE.pack(*arrays, rows, columns, len(source.planes), side, gain, *offsets))
    else:
        nodes = address(route, np.complex64, shape)
        parts = [_SOURCE.pack(own.address, nodes, 0, 0, 0, 0, len(own.planes), 0, 1, 0, 0, 0)]
    if mesh.clearance is not None:
        kept += (smears := [hidden_guess(plane, mesh.clearance) for plane in own.planes])
        job.clearance, job.smears = native.Samples.of(mesh.clearance), tuple(map(native.Samples.of, smears))
    if holes is not None:
        job.holes = native.address(holes)
    table = np.frombuffer(b"".join(parts), np.uint8)
    job.outputs, job.sources = output.address, native.address(table)
    native.function("paint")(ctypes.byref(job))
    size = output.planes[0].samples.size
    return Coverage(job.outside_count / size, job.hole_count / size)


def lend(output: Picture, own: Picture, donor: Picture, mesh: Mesh, loan: Loan, kernel: str) -> None:
    """Blend a sharper neighbour into the painted frame. The loan's meshes span `mesh`, with nodes of their own."""
    shape, centre, half = loan.points.shape, mesh.centre, mesh.half_size
    meshes = native.packed(loan.points, np.complex64, shape), native.packed(loan.blend, np.float32, (*shape, 2))
    gain, offsets = loan.exposure
    parts = [
        _SOURCE.pack(source.address, *map(native.address, meshes), 0, 0, 0, len(source.planes), 0, gain, *offsets)
        for source in (own, donor)
    ]
    table = np.frombuffer(b"".join(parts), np.uint8)
    job = _Painting(TAPS[kernel], Edge.REPEAT, *shape, len(parts), centre.real, centre.imag, half.real, half.imag)
    job.outputs, job.sources = output.address, native.address(table)
    native.function("lend")(ctypes.byref(job))
