"""The nodes of a mesh that lie in and beside its margin, on which the fill is planned. By native/kernels/mesh.c."""

import ctypes
from ctypes import c_float, c_int, c_void_p
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import Array, lattice
from .alignment import DEEPEST

MIN_MARGIN = 0.02  # pixels; a thinner margin cannot be seen
AROUND = 4  # nodes each way from the margin: out to the inner probes


class Band(NamedTuple):
    nodes: Array  # indices into the flattened mesh; the last repeats, to fill a vector
    places: Array  # (2, nodes): x and y in the frame
    probes: Array  # the numbers of those that lie inside it


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(c_int, "rows columns reach"),
        *native.fields(c_float, "margin deepest"),
        *native.fields(c_void_p, "depth points order nodes probes places"),
        *native.fields(c_int, "count probe_count"),
    )


def band_of(points: Array, depth: Array) -> Band:
    """`points` are where the nodes lie in the frame, and `depth` how far inside it."""
    shape, most = depth.shape, depth.size + native.WIDEST_VECTOR
    given = (
        native.packed(depth, np.float32, shape),
        native.packed(points, np.complex64, shape),
        _around_the_frame(shape),
    )
    nodes, probes, places = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(2 * most, np.float32)
    job = _Job(*shape, AROUND, MIN_MARGIN, DEEPEST, *map(native.address, (*given, nodes, probes, places)))
    native.function("list_band")(ctypes.byref(job))
    return Band(nodes[: job.count], places[: 2 * job.count].reshape(2, -1), probes[: job.probe_count])


@lru_cache(maxsize=16)
def _around_the_frame(shape: tuple[int, ...]) -> Array:
    """An order in which the kernels' vectors hold nodes that lie together."""
    return np.argsort(np.angle(lattice(shape, 1).ravel()), kind="stable").astype(np.int32)
