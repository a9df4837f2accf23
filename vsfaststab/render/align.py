"""Placing neighbours: following nodes into them, then re-aligning on the overlap just inside the margin.

Nodes come in multiples of 16, and a set of points is float32 (2, nodes): all x, then all y.
"""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import native
from ..geometry import COARSE, Array, Similarity
from ..motion.picture import SmallPicture
from ..native import address

NODE_MULTIPLE = 16
SHALLOWEST, MIDDLE, DEEPEST = 3, 11, 19  # pixels inside the frame: the two rings of probes
DAMPING = 0.008  # holds the step back where the overlap has little detail
SPREAD = 26  # pixels over which a probe has a say
_SEAM_REACH = 24  # pixels over which a difference at the seam dies away
_PATCH_FLOATS, _SUMS = 52, 7  # as in native/overlap.c


class Alignment(NamedTuple):
    """Each is (neighbours, nodes), but for the points."""

    points: Array
    brightness: Array  # to add to the neighbour
    light: Array  # what it then shows
    outer_mismatch: Array  # in the ring at the frame's edge: about 0.3 for a good match, and over 1 for none
    inner_mismatch: Array


class View(ctypes.Structure):
    """A small picture, with the exposure and the linear map that match it to the frame."""

    _fields_ = (("plane", native.Samples), *native.fields(ctypes.c_float, "gain offset linear_x linear_y"))

    @classmethod
    def of(cls, picture: SmallPicture, gain: float = 1, offset: float = 0, linear: complex = 1) -> "View":
        samples = native.Samples.of(picture.pixels)
        return cls(samples, gain * picture.level, gain * picture.floor + offset, linear.real, linear.imag)


def follow(points: Array, poses: Sequence[Similarity], residuals: Sequence[Array]) -> Array:
    """Where the points lie after each hop of z -> pose(z) + residual(z): (hops, 2, nodes)."""
    trail = np.empty((len(poses) + 1, *points.shape), np.float32)
    trail[0] = points
    if poses:
        hops, fields = np.array(poses, np.complex64), np.array(residuals, np.complex64)
        native.function("follow")(
            address(trail), points.shape[1], address(hops), address(fields), *fields.shape, COARSE
        )
    return trail[1:]


class Overlap:
    """Patches of the frame at the nodes near its edge, which stand in for the paper's VGG features."""

    def __init__(self, picture: SmallPicture, points: Array, depth: Array) -> None:
        found = np.flatnonzero((depth > SHALLOWEST) & (depth < DEEPEST))
        self._probes = (found if len(found) else np.array([np.argmax(depth)])).astype(np.int32)
        self._is_outer = (depth[self._probes] < MIDDLE).astype(np.float32)
        self._near_seam = np.exp(np.minimum(depth, 0) / _SEAM_REACH)
        count, nodes = len(self._probes), len(depth)
        self._patches, self._say = np.empty((count, _PATCH_FLOATS), np.float32), np.empty(count * nodes, np.float32)
        frame, tables = ctypes.byref(View.of(picture)), (address(self._patches), address(self._say))
        native.function("prepare")(frame, address(points), nodes, address(self._probes), count, SPREAD, *tables)

    def compare(self, views: Sequence[View], points: Array, depths: Array) -> tuple[Array, Array]:
        """The points after one Lucas-Kanade step in each view, and (views, 8, nodes) of the native kernel's results."""
        points, count, nodes = np.array(points, np.float32), len(self._probes), points.shape[2]
        is_seen = np.ascontiguousarray(depths[:, self._probes] > SHALLOWEST, np.float32)
        votes, results = np.empty((count, _SUMS), np.float32), np.empty((len(views), _SUMS + 1, nodes), np.float32)
        probes, align = (nodes, address(self._probes), count), native.function("align")
        shared = address(self._is_outer), DAMPING, address(self._patches), address(self._say), address(votes)
        for view, there, seen, result in zip(views, points, is_seen, results, strict=True):
            align(ctypes.byref(view), address(there), *probes, address(seen), *shared, address(result))
        return points, results

    def align(self, views: Sequence[View], points: Array, depths: Array) -> Alignment:
        """For neighbours in which the nodes lie at `points`, `depths` inside them."""
        points, results = self.compare(views, points, depths)
        agreeing, agreed, outer, outer_brighter, outer_mismatch, seen, mismatch, light = results.transpose(1, 0, 2)
        # Where the patches agree, the difference is one of exposure and holds throughout the margin. Whatever else
        # is left at the seam is spread a little way out, so that no step shows.
        brightness = agreed / (agreeing + 0.1)
        brightness += self._near_seam * (outer_brighter - outer * brightness) / (outer + 0.03)
        overall = 0.02 * (mismatch + 1e-4) / (seen + 2e-4)
        inner_mismatch = (mismatch - outer_mismatch + overall) / (seen - outer + 0.02)
        return Alignment(
            points, brightness, light + brightness, (outer_mismatch + overall) / (outer + 0.02), inner_mismatch
        )
