"""Resampling each plane of a frame once, margin and all, through native/kernels/paint.c."""

import ctypes
from collections.abc import Sequence
from ctypes import c_float, c_int, c_int64, c_void_p
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array, lattice, sample, smeared
from ..core.mesh import Mesh
from ..core.picture import Layer, Picture
from ..core.planes import Plane
from ..deblur.loans import Loan
from ..outpaint import holes as invention
from ..outpaint import selection
from ..outpaint.fill import Fill

TAPS = {"bilinear": 2, "bicubic": 4, "lanczos": 6}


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
    job = _Painting(
        *(TAPS[kernel], edge, *shape, len(sources), centre.real, centre.imag, half.real, half.imag),
        *(selection.FEATHER, selection.EDGE_SHARE, selection.INVENTED_COST, selection.BLEND),
        *(invention.FOLD, invention.BACKDROP_SHARE, invention.BACKDROP_DEPTH),
    )
    if isinstance(route, Fill):
        job.border, (layers, job.seam, job.backdrops, job.side_blend, _) = Edge.FILL, route
    else:
        points = native.packed(route, np.complex64, shape)
        layers = (Layer * 1)(Layer(points=native.address(points), gain=1))
    if mesh.clearance is not None:
        smears = [hidden_guess(plane, mesh.clearance) for plane in own.planes]
        job.clearance, job.smears = native.Samples.of(mesh.clearance), tuple(map(native.Samples.of, smears))
    if holes is not None:
        job.holes = native.address(holes)
    _run("paint", job, output, layers, sources)
    size = output.planes[0].samples.size
    return Coverage(job.outside_count / size, job.hole_count / size)


def lend(output: Picture, own: Picture, donor: Picture, mesh: Mesh, loan: Loan, kernel: str) -> None:
    """Blend a sharper neighbour into the painted frame. The loan's meshes span `mesh`, with nodes of their own."""
    shape, centre, half = loan.points.shape, mesh.centre, mesh.half_size
    meshes = native.packed(loan.points, np.complex64, shape), native.packed(loan.blend, np.float32, (*shape, 2))
    gain, offsets = loan.exposure
    layer = Layer(None, *map(native.address, meshes), gain=gain, offsets=offsets)
    job = _Painting(TAPS[kernel], Edge.REPEAT, *shape, 2, centre.real, centre.imag, half.real, half.imag)
    _run("lend", job, output, (Layer * 2)(layer, layer), (own, donor))


def _run(name: str, job: _Painting, output: Picture, layers: "ctypes.Array[Layer]", sources: Sequence[Picture]) -> None:
    for layer, source in zip(layers, sources, strict=True):
        layer.channels, layer.channel_count = source.address, len(source.planes)
    job.outputs, job.sources = output.address, ctypes.addressof(layers)
    native.function(name)(ctypes.byref(job))
