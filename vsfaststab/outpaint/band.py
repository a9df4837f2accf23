"""The nodes of a mesh that lie in and beside its margin, on which the fill is planned. By native/kernels/band.h."""

import ctypes
from functools import lru_cache

import numpy as np

from ..core import native
from ..core.geometry import Array, lattice
from .alignment import DEEPEST

MIN_MARGIN = 0.02  # pixels; a thinner margin cannot be seen
AROUND = 4  # nodes each way from the margin: out to the inner probes


class Banding(ctypes.Structure):
    _fields_ = (("reach", ctypes.c_int), *native.fields(ctypes.c_float, "margin deepest"))

    def __init__(self) -> None:
        super().__init__(AROUND, MIN_MARGIN, DEEPEST)


@lru_cache(maxsize=16)
def around_the_frame(shape: tuple[int, ...]) -> Array:
    """An order in which the kernels' vectors hold nodes that lie together."""
    return np.argsort(np.angle(lattice(shape, 1).ravel()), kind="stable").astype(np.int32)
