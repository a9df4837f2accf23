"""Resampling a plane once, margin and all, through native/kernels/paint.c."""

import ctypes
import struct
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


# `Layer` in native/kernels/tiles.h, in the parts that differ between planes and those that do not.
_PLANE, _MESHES, _LEVELS = struct.Struct("Piii0P"), struct.Struct("Piii0P" * 2 + "PP"), struct.Struct("ffffi0P")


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
        self._packed: list[Array] = []  # what the kernel reads by address
        if fill is None:
            self._meshes = [_MESHES.pack(*[0] * 8, self._pack(points, np.complex64), 0)]
            return
        self._seam, self._meshes = self._pack(fill.seam, np.float32), []
        for layer in (fill.own, *fill.layers):
            meshes = self._pack(layer.points, np.complex64), self._pack(layer.blend, np.float32)
            down, across = layer.slants
            self._meshes.append(_MESHES.pack(*native.describe(down), *native.describe(across), *meshes))

    def _layers(self, index: int, sources: Sequence[Plane]) -> Array:
        own, parts = sources[0], list[bytes]()
        layers = [self._fill.own, *self._fill.layers] if self._fill else [None]
        for layer, meshes, (samples, layout, role, zero, span, _) in zip(layers, self._meshes, sources, strict=True):
            gain, offset, origin = 1.0, 0.0, layout.origin
            if layer and role != "alpha":
                gain = layer.gain * own.span / span
                offset = own.zero - gain * zero + own.span * layer.offsets[index]
            levels = _LEVELS.pack(origin.real, origin.imag, gain, offset, layer.side if layer else 0)
            parts += _PLANE.pack(*native.describe(samples)), meshes, levels
        return np.frombuffer(b"".join(parts), np.uint8)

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
        layers = self._layers(index, sources)
        job.layers, job.layer_count = native.address(layers), len(sources)
        if fill is not None:
            job.seam = job.backdrop = self._seam  # alpha has no share of a backdrop
            if own.role != "alpha":
                job.backdrop, job.span = self._pack(fill.backdrops[index], np.float32), own.span
                job.backdrop_share, job.brightness_scale = invention.BACKDROP_SHARE, own.span * (own.role == "light")
            job.feather, job.edge_share, job.invented = selection.FEATHER, selection.EDGE_SHARE, selection.INVENTED_COST
            job.blend, job.side_blend = selection.BLEND, fill.side_blend
            job.fold, job.backdrop_depth = invention.FOLD, invention.BACKDROP_DEPTH
            job.holes = None if holes is None else native.address(holes)
        native.function("paint")(ctypes.byref(job))
        return Coverage(job.outside_count / output.size, job.hole_count / output.size)
