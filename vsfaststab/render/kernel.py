"""Resampling a plane once, margin and all, through native/kernels/paint.c."""

import ctypes
from collections.abc import Sequence
from ctypes import c_float, c_int, c_int64, c_void_p
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array, lattice, sample, smeared
from ..core.mesh import Mesh
from ..core.planes import Plane
from ..outpaint import holes as invention
from ..outpaint import selection
from ..outpaint.fusion import Fill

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


class _Layer(ctypes.Structure):
    _fields_ = (
        *native.fields(native.Samples, "plane slant_down slant_across"),
        *native.fields(c_void_p, "points blend"),
        *native.fields(c_float, "origin_x origin_y gain offset"),
        ("side", c_int),
    )


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(native.Samples, "output clearance smear"),
        *native.fields(c_int, "type taps border mesh_columns mesh_rows layer_count"),
        *native.fields(c_float, "node_x node_dx node_y node_dy step_x step_y"),
        *native.fields(c_float, "low high zero span brightness_scale"),
        *native.fields(c_float, "feather edge_share invented blend side_blend fold backdrop_share backdrop_depth"),
        *native.fields(c_void_p, "layers seam backdrop holes"),
        *native.fields(c_int64, "outside_count hole_count"),
    )


def hidden_guess(plane: Plane, clearance: Array) -> Array:
    """The plane at CELL spacing, with what its overlays hide smeared over."""
    nodes, layout = lattice((len(clearance) // CELL, clearance.shape[1] // CELL), CELL), plane.layout
    rows = np.clip(np.rint((nodes[:, 0] - layout.origin).imag / layout.step.imag), 0, layout.height - 1)
    columns = np.clip(np.rint((nodes[0] - layout.origin).real / layout.step.real), 0, layout.width - 1)
    spots = np.nan_to_num(plane.samples[np.ix_(rows.astype(int), columns.astype(int))].astype(np.float32))
    return smeared(spots, sample(clearance, 1, nodes) < 1)


class Painter:
    """Paints each plane of one frame through the same map."""

    def __init__(self, mesh: Mesh, points: Array, kernel: str, edge: Edge, fill: Fill | None = None) -> None:
        self._mesh, self._taps, self._fill = mesh, TAPS[kernel], fill
        self._edge = edge if fill is None else Edge.FILL
        # The kernel reads these by address, so they are kept here, packed as it expects.
        self._packed: list[Array] = []
        self._layers = (_Layer * (1 + len(fill.layers if fill else ())))()
        self._layers[0].points = self._pack(points, np.complex64)
        if fill is not None:
            self._seam = self._pack(fill.seam, np.float32)
            for entry, layer in zip(self._layers, (fill.own, *fill.layers), strict=True):
                entry.points, entry.blend = self._pack(layer.points, np.complex64), self._pack(layer.blend, np.float32)
                entry.slant_down, entry.slant_across = map(native.Samples.of, layer.slants)
                entry.side = layer.side

    def _pack(self, values: Array, dtype: type) -> int:
        self._packed.append(np.ascontiguousarray(values, dtype))
        if self._packed[-1].nbytes != 8 * self._mesh.nodes.size:
            raise ValueError(f"a mesh of shape {values.shape} does not fit the nodes {self._mesh.nodes.shape}")
        return native.address(self._packed[-1])

    def paint(self, output: Array, index: int, sources: Sequence[Plane], holes: Array | None = None) -> Coverage:
        """Paint plane number `index`. `sources` has it for the frame, then for each layer of the fill.

        Where the mesh has overlays, `output` must hold them already.
        """
        own, fill = sources[0], self._fill
        first, step = self._mesh.locate(own.layout)
        kind = native.SAMPLE_TYPES[output.dtype.type]
        job = _Job(native.Samples.of(output), type=kind, taps=self._taps, border=self._edge)
        if self._mesh.clearance is not None:
            smear = hidden_guess(own, self._mesh.clearance)
            job.clearance, job.smear = native.Samples.of(self._mesh.clearance), native.Samples.of(smear)
        job.mesh_rows, job.mesh_columns = self._mesh.nodes.shape
        job.node_x, job.node_y, job.node_dx, job.node_dy = first.real, first.imag, step.real, step.imag
        job.step_x, job.step_y = own.layout.step.real, own.layout.step.imag
        (job.low, job.high), job.zero = own.limits, own.zero
        job.layers, job.layer_count = ctypes.addressof(self._layers), len(self._layers)
        for entry, source in zip(self._layers, sources, strict=True):
            entry.plane, entry.gain, entry.offset = native.Samples.of(source.samples), 1, 0
            entry.origin_x, entry.origin_y = source.layout.origin.real, source.layout.origin.imag
        if fill is not None:
            job.seam = job.backdrop = self._seam  # alpha has no share of a backdrop
            if own.role != "alpha":
                job.backdrop, job.span = self._pack(fill.backdrops[index], np.float32), own.span
                job.backdrop_share, job.brightness_scale = invention.BACKDROP_SHARE, own.span * (own.role == "light")
                for entry, layer, source in zip(self._layers[1:], fill.layers, sources[1:], strict=True):
                    entry.gain = layer.gain * own.span / source.span
                    entry.offset = own.zero - entry.gain * source.zero + own.span * layer.offsets[index]
            job.feather, job.edge_share, job.invented = selection.FEATHER, selection.EDGE_SHARE, selection.INVENTED_COST
            job.blend, job.side_blend = selection.BLEND, fill.side_blend
            job.fold, job.backdrop_depth = invention.FOLD, invention.BACKDROP_DEPTH
            job.holes = None if holes is None else native.address(holes)
        native.function("paint")(ctypes.byref(job))
        return Coverage(job.outside_count / output.size, job.hole_count / output.size)
