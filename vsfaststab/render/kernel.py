"""Calling the native kernel, native/paint.c, which resamples a plane once without holding the GIL."""

import ctypes
import sys
from collections.abc import Sequence
from ctypes import c_float, c_int, c_int64, c_void_p
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..planes import Plane
from .fill import LAYER_FEATHER, Fill
from .mesh import Mesh

TAPS = {"bilinear": 2, "bicubic": 4, "lanczos": 6}
BACKDROP_WEIGHT = 0.02
_TYPES = (np.uint8, np.uint16, np.float16, np.float32)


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


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class _Plane(ctypes.Structure):
    _fields_ = (("data", c_void_p), *_fields(c_int, "stride width height"))

    @classmethod
    def of(cls, samples: Array) -> "_Plane":
        rows, columns = samples.shape
        if columns < 4 or samples.strides[1] != samples.itemsize or not 0 < samples.strides[0] * rows < 2**31:
            raise ValueError(f"cannot resample a plane of shape {samples.shape} with strides {samples.strides}")
        return cls(_address(samples), samples.strides[0], columns, rows)


class _Layer(ctypes.Structure):
    _fields_ = (
        ("plane", _Plane),
        *_fields(c_void_p, "points blend"),
        *_fields(c_float, "origin_x origin_y gain offset"),
        ("stack", c_int),
    )


class _Job(ctypes.Structure):
    _fields_ = (
        ("output", _Plane),
        *_fields(c_int, "type taps border mesh_columns mesh_rows layer_count"),
        *_fields(c_float, "node_x node_dx node_y node_dy step_x step_y"),
        *_fields(c_float, "low high blank brightness_scale layer_feather backdrop_weight"),
        *_fields(c_void_p, "layers seam backdrop holes"),
        *_fields(c_int64, "outside_count hole_count"),
    )


def _address(array: Array) -> int:
    return int(array.ctypes.data)


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(str(Path(__file__).with_name("libpaint.dylib" if sys.platform == "darwin" else "libpaint.so")))


@cache
def levels() -> tuple[str, ...]:
    """The instruction sets that this processor can run, fastest last."""
    return ("portable", "avx2", "avx512")[: _library().usable_levels()]


class Painter:
    """Paints each plane of one frame through the same map."""

    def __init__(
        self, mesh: Mesh, points: Array, kernel: str, edge: Edge, fill: Fill | None = None, level: str | None = None
    ) -> None:
        self._mesh, self._taps, self._fill = mesh, TAPS[kernel], fill
        self._edge = edge if fill is None else Edge.FILL
        self._run = getattr(_library(), f"paint_{level or levels()[-1]}")
        # The kernel reads these by address, so they are kept here, packed as it expects.
        self._packed: list[Array] = []
        self._layers = (_Layer * (1 + len(fill.layers if fill else ())))()
        self._layers[0].points = self._pack(points, np.complex64)
        if fill is not None:
            self._seam = self._pack(fill.seam, np.float32)
            for entry, layer in zip(self._layers[1:], fill.layers, strict=True):
                entry.points, entry.blend = self._pack(layer.points, np.complex64), self._pack(layer.blend, np.float32)
                entry.stack = layer.stack

    def _pack(self, values: Array, dtype: type) -> int:
        self._packed.append(np.ascontiguousarray(values, dtype))
        if self._packed[-1].nbytes != 8 * self._mesh.nodes.size:
            raise ValueError(f"a mesh of shape {values.shape} does not fit the nodes {self._mesh.nodes.shape}")
        return _address(self._packed[-1])

    def paint(self, output: Array, index: int, sources: Sequence[Plane], holes: Array | None = None) -> Coverage:
        """Paint plane number `index`. `sources` has it for the frame, then for each layer of the fill."""
        own, fill = sources[0], self._fill
        first, step = self._mesh.index(own.layout)
        job = _Job(_Plane.of(output), _TYPES.index(output.dtype.type), self._taps, self._edge)
        job.mesh_rows, job.mesh_columns = self._mesh.nodes.shape
        job.node_x, job.node_y, job.node_dx, job.node_dy = first.real, first.imag, step.real, step.imag
        job.step_x, job.step_y = own.layout.step.real, own.layout.step.imag
        (job.low, job.high), job.blank = own.limits, own.zero
        job.layers, job.layer_count = ctypes.addressof(self._layers), len(self._layers)
        for entry, source in zip(self._layers, sources, strict=True):
            entry.plane, entry.gain, entry.offset = _Plane.of(source.samples), 1, 0
            entry.origin_x, entry.origin_y = source.layout.origin.real, source.layout.origin.imag
        if fill is not None:
            backdrop = np.zeros_like(fill.future_share)
            if own.role != "alpha":
                backdrop = own.zero + own.span * fill.backdrop[..., index]
                job.backdrop_weight, job.brightness_scale = BACKDROP_WEIGHT, own.span * (own.role == "light")
                for entry, layer, source in zip(self._layers[1:], fill.layers, sources[1:], strict=True):
                    entry.gain = layer.exposure.gain * own.span / source.span
                    entry.offset = own.zero - entry.gain * source.zero + own.span * layer.exposure.offset(index)
            job.seam, job.layer_feather = self._seam, LAYER_FEATHER
            job.backdrop = self._pack(np.dstack([fill.future_share, backdrop]), np.float32)
            job.holes = None if holes is None else _address(holes)
        self._run(ctypes.byref(job))
        return Coverage(job.outside_count / output.size, job.hole_count / output.size)
