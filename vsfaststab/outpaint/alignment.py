"""Measuring a frame against a chosen neighbour itself, on the overlap just inside the margin.

Patches of the frame are probes. Each says how far the neighbour is still off, and how well it then matches. A node
hears the probes that lie near it and move as it does, so what they say breaks at an outline as the flow does.
"""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array, smoothstep
from ..core.mesh import Mesh
from ..core.native import address
from ..motion.small_picture import SmallPicture

NODE_MULTIPLE, PATCH_FLOATS, RINGS, SUMS = 16, 52, 3, 9  # as in native/kernels/overlap.c
SHALLOWEST = 3  # pixels inside a frame from which a patch fits in it
DEEPEST = RINGS * CELL  # the probes lie in rings, each a cell wide
STEPS = 3  # of Lucas-Kanade; more gain nothing
DAMPING = 0.008  # on each step, which would follow noise where the overlap has little detail
SPREAD = 26  # pixels over which a probe has influence: about three probes each way
ALIKE = 1.0  # pixels a frame by which two motions differ at that same loss of influence
SEAM_FADE = 24  # pixels over which a difference at the seam dies away, too gently to be seen
EXPOSURE_PRIOR, SEAM_PRIOR = 0.1, 0.03  # shares of the probes; with less evidence, a brightness correction fades out
RING_PRIOR = 0.02  # the same for one ring's mismatch, which falls back on that of all rings,
UNSEEN_PRIOR, UNSEEN_MISMATCH = 0.01, 0.7  # and for that, which falls back on a middling one
RETREAT = (0.25, 0.6)  # excess of a ring's mismatch over the best further in, over which the frame is given up there
AGREEING = (0.5, 0.8)  # mismatches of that best ring, over which it is no place for a seam either


class Alignment(NamedTuple):
    """Each is (neighbours, nodes)."""

    points: Array
    brightness: Array  # to add to the neighbour
    retreat: Array  # rings of the frame that lie outside the best seam
    mismatch: Array  # at that seam: about 0.3 for a good match, and over 1 for none


class View(ctypes.Structure):
    """A small picture, with the exposure and the linear map that match it to the frame."""

    _fields_ = (("plane", native.Samples), *native.fields(ctypes.c_float, "gain offset linear_x linear_y"))

    @classmethod
    def of(cls, picture: SmallPicture, gain: float = 1, offset: float = 0, linear: complex = 1) -> "View":
        samples = native.Samples.of(picture.pixels)
        return cls(samples, gain * picture.level, gain * picture.floor + offset, linear.real, linear.imag)


class _Overlap(ctypes.Structure):
    _fields_ = (
        *native.fields(ctypes.c_int, "nodes count steps"),
        ("damping", ctypes.c_float),
        *native.fields(ctypes.c_void_p, "probes rings offsets patches votes heard influence"),
    )


def _split(points: Array) -> Array:
    """Complex (..., nodes) as the kernels take it: (..., 2, nodes), all x and then all y."""
    return np.stack([points.real, points.imag], axis=-2, dtype=np.float32)


class Overlap:
    """Patches of the frame at the nodes near its edge, which stand in for the paper's VGG features."""

    def __init__(self, picture: SmallPicture, mesh: Mesh, points: Array, motion: Array) -> None:
        """`motion` is the nodes' residual flow."""
        depth = mesh.depth(points)
        found = np.flatnonzero((depth > 0) & (depth < DEEPEST))
        probes = (found if len(found) else np.array([np.argmax(depth)])).astype(np.int32)
        rings = np.clip(depth[probes] / CELL, 0, RINGS - 1).astype(np.int32)
        # Each patch is moved from its node to the middle of its ring, so that the outer ones touch the frame's edge.
        inwards = sum(way * (mesh.depth(points[probes] + way) - depth[probes]) for way in (1, 1j))
        offsets = (inwards * ((rings + 0.5) * CELL - depth[probes])).astype(np.complex64)
        self._mesh, self._probes, self._offsets = mesh, probes, offsets
        count, nodes = len(probes), len(depth)
        sizes = count * PATCH_FLOATS, count * SUMS, (count + 1) * nodes, count * nodes
        self._tables = [probes, rings, offsets, *(np.empty(size, np.float32) for size in sizes)]
        self._native = ctypes.byref(_Overlap(nodes, count, STEPS, DAMPING, *map(address, self._tables)))
        self._near_seam = np.exp(np.minimum(depth, 0) / SEAM_FADE)
        split, traits = _split(points), _split(np.stack([points / SPREAD, motion / ALIKE]))
        native.function("prepare")(self._native, ctypes.byref(View.of(picture)), address(split), address(traits))

    def compare(self, views: Sequence[View], points: Array) -> tuple[Array, Array]:
        """The points once they are lined up in each view, and overlap.c's (views, SUMS, nodes) of how they compare."""
        split, sums = _split(points), np.empty((len(views), SUMS, points.shape[1]), np.float32)
        is_seen = np.ascontiguousarray(self._mesh.depth(points[:, self._probes] + self._offsets) > SHALLOWEST)
        for view, *arrays in zip(views, split, is_seen, sums, strict=True):
            native.function("align")(self._native, ctypes.byref(view), *map(address, arrays))
        return split[:, 0] + 1j * split[:, 1], sums

    def align(self, views: Sequence[View], points: Array) -> Alignment:
        """For neighbours in which the nodes lie at `points`."""
        points, sums = self.compare(views, points)
        agreeing, agreeing_brighter, outer_brighter = sums[:, 0], sums[:, 1], sums[:, 2]
        seen, mismatch = sums[:, -2 * RINGS : -RINGS], sums[:, -RINGS:]
        overall = (mismatch.sum(1) + UNSEEN_PRIOR * UNSEEN_MISMATCH) / (seen.sum(1) + UNSEEN_PRIOR)
        retreat, at_seam = _retreat(((mismatch + RING_PRIOR * overall[:, None]) / (seen + RING_PRIOR)).swapaxes(0, 1))
        # Where the patches agree, the difference is one of exposure and holds throughout the margin. Whatever else
        # is left at a seam on the edge is spread a little way out, so that no step shows.
        brightness = agreeing_brighter / (agreeing + EXPOSURE_PRIOR)
        step = (outer_brighter - seen[:, 0] * brightness) / (seen[:, 0] + SEAM_PRIOR)
        return Alignment(points, brightness + self._near_seam * np.maximum(1 - retreat, 0) * step, retreat, at_seam)


def _retreat(rings: Array) -> tuple[Array, Array]:
    """Algorithm 2: the kept region grows out as far as the pictures agree. The rings left, and the last mismatch."""
    given_up, retreat, at_seam = 1, np.zeros_like(rings[0]), rings[0]
    for ring in range(1, RINGS):
        best = rings[ring:].min(0)
        given_up *= smoothstep(rings[ring - 1] - best, *RETREAT) * (1 - smoothstep(best, *AGREEING))
        retreat, at_seam = retreat + given_up, at_seam + given_up * (rings[ring] - rings[ring - 1])
    return retreat, at_seam
