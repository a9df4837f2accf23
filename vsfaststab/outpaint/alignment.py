"""Placing neighbours: following nodes into them, then re-aligning on the overlap just inside the margin."""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import COARSE, Array
from ..core.native import address
from ..motion.small_picture import SmallPicture
from .flow import WideFlow

NODE_MULTIPLE, PATCH_FLOATS, SUMS = 16, 52, 7  # as in native/kernels/overlap.c
SHALLOWEST, MIDDLE, DEEPEST = 3, 11, 19  # pixels inside the frame: two rings of probes, each a cell wide
DAMPING = 0.008  # on the Lucas-Kanade step, which would follow noise where the overlap has little detail
SPREAD = 26  # pixels over which a probe has influence: about three probes each way
SEAM_FADE = 24  # pixels over which a difference at the seam dies away, too gently to be seen
EXPOSURE_PRIOR, SEAM_PRIOR = 0.1, 0.03  # shares of the probes; with less evidence, a brightness correction fades out
RING_PRIOR = 0.02  # the same for one ring's mismatch, which falls back on that of both rings


class Comparison(NamedTuple):
    """Sums over the probes, weighted by their influence on each node: (neighbours, nodes), in overlap.c's order."""

    agreeing: Array
    agreeing_brighter: Array
    outer: Array
    outer_brighter: Array
    outer_mismatch: Array
    seen: Array
    mismatch: Array
    light: Array  # no sum: the neighbour's own brightness at the node


class Alignment(NamedTuple):
    """Each is (neighbours, nodes)."""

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


def _split(points: Array) -> Array:
    """Complex (..., nodes) as the kernels take it: (..., 2, nodes), all x and then all y."""
    return np.stack([points.real, points.imag], axis=-2, dtype=np.float32)


def _unsplit(split: Array) -> Array:
    points = np.empty(split[..., 0, :].shape, np.complex64)
    points.real, points.imag = split[..., 0, :], split[..., 1, :]
    return points


def follow(points: Array, flows: Sequence[WideFlow]) -> Array:
    """Where the points lie after each of the flows in turn: (flows, nodes)."""
    trail = np.empty((len(flows) + 1, 2, len(points)), np.float32)
    trail[0] = _split(points)
    if flows:
        poses = np.array([flow.pose for flow in flows], np.complex64)
        fields = np.array([flow.residual for flow in flows], np.complex64)
        native.function("follow")(address(trail), len(points), address(poses), address(fields), *fields.shape, COARSE)
    return _unsplit(trail[1:])


class Overlap:
    """Patches of the frame at the nodes near its edge, which stand in for the paper's VGG features."""

    def __init__(self, picture: SmallPicture, points: Array, depth: Array) -> None:
        found = np.flatnonzero((depth > SHALLOWEST) & (depth < DEEPEST))
        self._probes = (found if len(found) else np.array([np.argmax(depth)])).astype(np.int32)
        self._is_outer = (depth[self._probes] < MIDDLE).astype(np.float32)
        self._near_seam = np.exp(np.minimum(depth, 0) / SEAM_FADE)
        count, nodes, split = len(self._probes), len(depth), _split(points)
        self._patches, self._weights = np.empty((count, PATCH_FLOATS), np.float32), np.empty(count * nodes, np.float32)
        frame, tables = ctypes.byref(View.of(picture)), (address(self._patches), address(self._weights))
        native.function("prepare")(frame, address(split), nodes, address(self._probes), count, SPREAD, *tables)

    def compare(self, views: Sequence[View], points: Array, depths: Array) -> tuple[Array, Comparison]:
        """The points after one Lucas-Kanade step in each view, and how the patches then compare."""
        split, count, nodes = _split(points), len(self._probes), points.shape[1]
        is_seen = np.ascontiguousarray(depths[:, self._probes] > SHALLOWEST, np.float32)
        votes, results = np.empty((count, SUMS), np.float32), np.empty((len(views), SUMS + 1, nodes), np.float32)
        probes, align = (nodes, address(self._probes), count), native.function("align")
        shared = address(self._is_outer), DAMPING, address(self._patches), address(self._weights), address(votes)
        for view, there, seen, result in zip(views, split, is_seen, results, strict=True):
            align(ctypes.byref(view), address(there), *probes, address(seen), *shared, address(result))
        return _unsplit(split), Comparison(*results.swapaxes(0, 1))

    def align(self, views: Sequence[View], points: Array, depths: Array) -> Alignment:
        """For neighbours in which the nodes lie at `points`, `depths` inside them."""
        points, sums = self.compare(views, points, depths)
        # Where the patches agree, the difference is one of exposure and holds throughout the margin. Whatever else
        # is left at the seam is spread a little way out, so that no step shows.
        brightness = sums.agreeing_brighter / (sums.agreeing + EXPOSURE_PRIOR)
        brightness += self._near_seam * (sums.outer_brighter - sums.outer * brightness) / (sums.outer + SEAM_PRIOR)
        both = RING_PRIOR * (sums.mismatch + 1e-4) / (sums.seen + 2e-4)
        outer = (sums.outer_mismatch + both) / (sums.outer + RING_PRIOR)
        inner = (sums.mismatch - sums.outer_mismatch + both) / (sums.seen - sums.outer + RING_PRIOR)
        return Alignment(points, brightness, sums.light + brightness, outer, inner)
