"""Limits on how far the fine warp may bend the picture, and its inverse. native/kernels/warp.c does the work."""

import ctypes
import math

import cv2
import numpy as np

from ..core import native
from ..core.geometry import COARSE, Array, as_pairs

MAX_BEND = 0.003  # of the diagonal, by which a warp may move a point off a straight line: more makes faces rubbery
BEND_FITS = 4  # reweighted, so that it is the face that counts as bent, and not the scene around it
MAX_STRAIN = 0.2  # the steepest slope that a warp may have, in pixels a pixel; more shows as bending
STRAIN_KNEE = 8  # the power by which that limit sets in: high, so that a mild warp is left whole
BORDER = 3  # coarse cells over which the warp's slope is carried on beyond the frame


class _Unwarp(ctypes.Structure):
    _fields_ = (
        *native.fields(ctypes.c_int, "rows columns border count"),
        *native.fields(ctypes.c_float, "strength max_strain strain_knee"),
        *native.fields(ctypes.c_void_p, "fine points sources"),
    )


def limit_bend(warp: Array) -> Array:
    """The warp with a soft limit on how far it departs from a change of perspective, which keeps lines straight."""
    warp, limit = np.ascontiguousarray(warp, np.complex64), MAX_BEND * COARSE * math.hypot(*warp.shape)
    limited = np.empty_like(warp)
    native.function("limit_bend")(native.address(warp), native.address(limited), *warp.shape, limit, BEND_FITS)
    return limited


def upsampled(warp: Array) -> Array:
    """Pairs at CELL spacing, with a border. A B-spline leaves no kinks in straight lines."""
    pairs, sides = as_pairs(warp), (BORDER,) * 4
    padded: Array = 2 * cv2.copyMakeBorder(pairs, *sides, cv2.BORDER_REPLICATE)
    padded -= cv2.copyMakeBorder(pairs, *sides, cv2.BORDER_REFLECT_101)
    return np.ascontiguousarray(cv2.pyrUp(padded)[:-1, :-1])


def unwarp(points: Array, warp: Array, strength: float) -> Array:
    """Where warped points came from. A warp that would visibly bend the picture is scaled down as a whole."""
    fine, points = upsampled(warp), np.ascontiguousarray(points, np.complex64)
    sources, sizes = np.empty_like(points), (*fine.shape[:2], 2 * BORDER - 1, points.size)
    job = _Unwarp(*sizes, strength, MAX_STRAIN, STRAIN_KNEE, *map(native.address, (fine, points, sources)))
    native.function("unwarp")(ctypes.byref(job))
    return sources
