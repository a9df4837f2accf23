"""The motion that most of the evidence shares: a start for the pose network. native/kernels/layer.c finds it.

Cells are drawn in proportion to their weight. Roll and zoom are fitted to them by least median of squares, and count
for less where the cells that agree lie close together. The shift is the median of what is left.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import Array, Similarity
from .flow import Match

LEVER = 20  # pixels, as in the kernel; evidence that spans less than this says little of roll and zoom

Found = ctypes.c_float * 5  # the kernel's `RoughPose`


class RoughPose(NamedTuple):
    pose: Similarity
    usual_miss: float  # the median distance of the evidence from it

    @classmethod
    def of(cls, found: "ctypes.Array[ctypes.c_float]") -> "RoughPose":
        return cls(Similarity(complex(*found[:2]), complex(*found[2:4])), found[4])


def rough_pose(match: Match, weights: Array) -> RoughPose:
    flow, weights = np.ascontiguousarray(match.flow, np.complex64), native.packed(weights, np.float32, match.flow.shape)
    native.function("rough_pose")(native.address(flow), native.address(weights), *flow.shape, found := Found())
    return RoughPose.of(found)
