"""All that is done to one frame's geometry, composed into one map."""

import ctypes

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array, Similarity, sample
from ..core.mesh import Mesh, mesh_over
from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.timeline import MAX_REPEATS, Step, Window, original
from ..options import Options
from ..overlays.area import Area
from .bending import limit_bend, unwarp
from .correction import Correction, Limits
from .fine_warp import Fields

UNTOUCHED = 1e-4  # pixels; a frame that moves by less is copied, bit for bit
HIDDEN = 2 * CELL  # pixels under an overlay, from where a node has no part in any pixel that shows


class _Gauge(ctypes.Structure):
    """How far a mesh's points have moved, and how deep they lie in the source: native/kernels/mesh.c."""

    _fields_ = (
        ("count", ctypes.c_int),
        *native.fields(ctypes.c_float, "centre_x centre_y half_x half_y"),
        *native.fields(ctypes.c_void_p, "nodes_at points_at depth_at"),
        *native.fields(ctypes.c_float, "least_depth most_moved"),
    )

    def __init__(self, mesh: Mesh, points: Array) -> None:
        centre, half, nodes = mesh.source.centre, mesh.source.half_size, mesh.nodes
        points, self.depth = native.packed(points, np.complex64, nodes.shape), np.empty(nodes.shape, np.float32)
        arrays = map(native.address, (nodes, points, self.depth))
        super().__init__(nodes.size, centre.real, centre.imag, half.real, half.imag, *arrays)
        native.function("gauge")(ctypes.byref(self))


class Transform:
    """`original` is the frame itself, unless it is a repeat."""

    def __init__(
        self, original: int, area: Area, correction: Correction, warp: Array | None, strength: float, zoom: float = 1
    ) -> None:
        self.original, self.area, self.correction, self.zoom = original, area, correction, zoom
        self._warp, self._strength = warp, strength
        mesh = mesh_over(area.layout.without(area.bars), area.layout.without(area.unread))
        self.mesh = mesh = mesh if area.clearance is None else mesh._replace(clearance=area.clearance)
        self.source_points = self._source_points()  # where in the source frame each node of the output lies
        gauge = _Gauge(mesh, self.source_points)
        self.is_still: bool = gauge.most_moved < UNTOUCHED**2
        self.source_depth, self.least_depth = gauge.depth, float(gauge.least_depth)  # inside the source's picture
        if mesh.clearance is not None:  # a node that an overlay will hide needs no picture
            is_hidden = sample(mesh.clearance, 1, mesh.nodes) < -HIDDEN
            self.source_depth = np.where(is_hidden, np.inf, mesh.depth(self.source_points))
            self.least_depth = float(self.source_depth.min())

    def zoomed(self, zoom: float) -> "Transform":
        return Transform(self.original, self.area, self.correction, self._warp, self._strength, zoom)

    def _source_points(self) -> Array:
        mesh, strength = self.mesh, self._strength * self.correction.shakiness
        unzoomed = Similarity(1 / self.zoom, mesh.centre * (1 - 1 / self.zoom))
        rigid = self.correction.output_from_source.inverse() @ unzoomed
        if self._warp is None or not strength:
            return np.asarray(rigid(mesh.nodes))
        return unwarp(mesh.nodes, limit_bend(self._warp), strength, rigid)


def stage(
    path: Stage[Correction], warps: Fields | None, steps: Stage[Step], areas: Stage[Area], options: Options
) -> Stage[Transform]:
    back_to_original = [each and each.span(-MAX_REPEATS, 0) for each in (path, warps, steps)]
    return per_frame("Transform", compose, *back_to_original, areas.own(), options).batched(SHORT_BATCH)


def compose(
    frame: int,
    path: Window[Correction],
    warps: Window[Array | None] | None,
    steps: Window[Step],
    areas: Window[Area],
    options: Options,
) -> Transform:
    """A repeat is moved as its original is, so that it stays a repeat."""
    shown = original(steps, frame)
    correction = Limits.of(areas[frame].layout.half_size, options).apply(path[shown])
    return Transform(shown, areas[frame], correction, warps[shown] if warps else None, options.warp)
