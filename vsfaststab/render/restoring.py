"""Undoing a frame's correction: its mesh is inverted, and the steady frame is resampled through that.

Where the steady frame does not show a part of the original, that part is copied from the original. So are bars and
overlays, which stayed in place while the scene moved under them.
"""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

import cv2
import numpy as np

from ..core.geometry import Array, depth_inside, fit_similarity, lattice, remap, sample
from ..core.layout import OVERHANG, Bars, Layout
from ..core.limits import FrameError
from ..core.mesh import Mesh, mesh_over
from ..core.planes import Picture, Scan, between_bars, parity_of
from ..kernels.paint import Edge, Layer, paint_layers
from ..overlays import patches
from ..overlays.compositing import Overlay
from ..stabilizer.transform import Transform

INVERSIONS = 5  # iterations; each cuts the error by the fine warp's slope, which is at most 0.2
FEATHER = 1  # pixels of the small picture, over which the steady frame gives way to the original
BLACK_RIM = 2  # lines beside a black margin, which resampling has mixed with it
AROUND_OVERLAY = 1.5  # pixels of the small picture, for the reach of the kernel

_SCANS = get_args(Scan.__value__)
_VERSION = 1
_FRAME = np.dtype([("version", "u1"), ("scan", "u1"), ("size", "<u2", 2), ("step", "<c16")])
_PICTURE = np.dtype([("bars", "<u2", (2, 4)), ("bytes", "<u4", 2)])  # the bytes of the points and the overlays follow


class Applied(NamedTuple):
    """What was done to one frame or field."""

    bars: Bars  # the lines that stayed in place
    unread: Bars  # the lines of the original that the steady frame does not show
    source_points: Array | None  # as a `Transform` has them; None if the frame was copied
    fixed: Array | None  # boolean (height, width) of the small picture and its OVERHANG: where overlays are

    @classmethod
    def of(cls, transform: Transform, overlays: Sequence[Overlay], has_black_margin: bool) -> "Applied":
        area = transform.area
        if transform.is_still:
            return cls(area.bars, area.unread, None, None)
        fixed = None if area.clearance is None else area.clearance < 0
        if overlays:
            fixed = np.zeros(_with_overhang(area.mattes[0].shape), bool) if fixed is None else fixed
            for overlay in overlays:
                places = patches.points_of(area.layout.without(overlay.patch))[overlay.touched]
                places -= lattice(fixed.shape, 1)[0, 0]
                pixels = np.rint([places.imag, places.real]).astype(int)
                fixed.flat[np.ravel_multi_index(tuple(pixels), fixed.shape, "clip")] = True
        unread = Bars(*(lines + BLACK_RIM * has_black_margin for lines in area.unread))
        return cls(area.bars, unread, transform.source_points, fixed)


def _with_overhang(shape: Sequence[int]) -> list[int]:
    return [side + 2 * OVERHANG for side in shape]


def pack(whole: Layout, scan: Scan, pictures: Sequence[Applied]) -> bytes:
    """The value of the frame property, which ends in a checksum."""
    data = np.array((_VERSION, _SCANS.index(scan), whole[:2], whole.step), _FRAME).tobytes()
    for bars, unread, points, fixed in pictures:
        mesh = b"" if points is None else points.astype("<c8").tobytes()
        overlays = b"" if fixed is None else np.packbits(fixed).tobytes()
        data += np.array(((bars, unread), (len(mesh), len(overlays))), _PICTURE).tobytes() + mesh + overlays
    return data + zlib.crc32(data).to_bytes(4)


def unpack(data: bytes) -> tuple[Layout, Scan, list[Applied]]:
    if len(data) < _FRAME.itemsize or zlib.crc32(data[:-4]).to_bytes(4) != data[-4:] or data[0] != _VERSION:
        raise FrameError("the steady frame's mesh is damaged, or comes from a later release")
    _, scan, (width, height), step = _first_fields(data, _FRAME)
    whole, rest, pictures = Layout.centred(width, height, step), data[_FRAME.itemsize :], []
    for layout in [whole.field(parity_of(_SCANS[scan], field)) for field in (0, 1)] if scan else [whole]:
        (bars, unread), sizes = _first_fields(rest, _PICTURE)
        _, mesh, overlays, after = np.split(np.frombuffer(rest, np.uint8), np.cumsum([_PICTURE.itemsize, *sizes]))
        nodes, rest = mesh_over(layout.without(Bars(*bars))).nodes, after.tobytes()
        points = mesh.copy().view("<c8").reshape(nodes.shape) if mesh.size else None
        fixed = np.unpackbits(overlays).view(bool).reshape(_with_overhang(whole.small_shape)) if overlays.size else None
        pictures.append(Applied(Bars(*bars), Bars(*unread), points, fixed))
    return whole, _SCANS[scan], pictures


def _first_fields(data: bytes, dtype: np.dtype[np.void]) -> list[Any]:
    fields = np.frombuffer(data, dtype, 1).reshape(())
    return [fields[name].tolist() for name in dtype.names or ()]


def inverted(mesh: Mesh, source_points: Array) -> Array:
    """Complex (rows, columns): where in the steady frame each node of the original lies. It may lie outside."""
    rigid = fit_similarity(mesh.nodes, source_points - mesh.nodes, np.ones(mesh.nodes.shape))
    bends, first = source_points - rigid(mesh.nodes), mesh.nodes[0, 0]
    grid = Layout(mesh.nodes.shape[1], len(mesh.nodes), first, mesh.nodes[1, 1] - first)
    points = rigid.inverse()(mesh.nodes)
    for _ in range(INVERSIONS):
        x, y = (remap(np.ascontiguousarray(axis), patches.index_of(points, grid)) for axis in (bends.real, bends.imag))
        points = rigid.inverse()(mesh.nodes - (x + 1j * y))
    return np.asarray(points, np.complex64)


def restore_frame(output: Picture, steady: Picture, original: Picture, applied: Applied, kernel: str) -> None:
    """Paint `output` in place. A plane that `original` lacks, such as an alpha, comes from `steady` alone."""
    for painted, source in zip(output, steady, strict=True):
        np.copyto(painted.samples, source.samples)
    if applied.source_points is None:
        return
    whole = steady[0].layout
    mesh, inner = mesh_over(whole.without(applied.bars)), between_bars(output, applied.bars)
    points = inverted(mesh, applied.source_points)
    paint_layers(inner, [between_bars(steady, applied.bars)], [Layer(points)], mesh, kernel, Edge.REPEAT)

    clearance = None if applied.fixed is None else _clearance(applied.fixed, mesh, points)
    offsets, shown = points - mesh.centre, whole.without(applied.unread)
    # Each axis is interpolated on its own, or the steady frame's corners would be rounded.
    depths = mesh.half_size.real - np.abs(offsets.real), mesh.half_size.imag - np.abs(offsets.imag)
    for painted, source in zip(inner, between_bars(original, applied.bars), strict=False):
        layout = painted.layout
        depth = np.minimum(*(mesh.densely(each, layout) for each in depths))
        if applied.unread != applied.bars:
            depth[depth_inside(patches.points_of(layout) - shown.centre, shown.half_size) < 0] = 0
        if clearance is not None:
            depth = np.minimum(depth, sample(clearance, 1, patches.points_of(layout)))
        _mix(painted.samples, source.samples, depth * (1 / FEATHER))


def _clearance(fixed: Array, mesh: Mesh, points: Array) -> Array:
    """As `fixed` is laid out: each pixel's distance from the overlays, or that of its place in the steady frame."""
    (rows, columns), distance = fixed.shape, cv2.distanceTransform((~fixed).view(np.uint8), cv2.DIST_L2, 5)
    places = mesh.densely(points, Layout.centred(columns, rows, 1 + 1j))
    return np.asarray(np.minimum(distance, sample(distance, 1, places)) - AROUND_OVERLAY)


def _mix(painted: Array, original: Array, share: Array) -> None:
    """Keep a `share` of `painted`, which may lie beyond 0 and 1, and take the rest from `original`."""
    np.copyto(painted, original, where=share <= 0)
    partly = np.nonzero((share > 0) & (share < 1))
    mixed = original[partly] + share[partly] * (painted[partly].astype(np.float32) - original[partly])
    painted[partly] = mixed if painted.dtype.kind == "f" else np.rint(mixed)
