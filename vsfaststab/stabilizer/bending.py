"""Limits on how far the fine warp may bend the picture, and its inverse. native/kernels/warp.c does the work."""

import ctypes
import math

import numpy as np

from ..core import native
from ..core.geometry import COARSE, Array, Similarity

MAX_BEND = 0.003  # of the diagonal, by which a warp may move a point off a straight line: more makes faces rubbery
BEND_FITS = 4  # reweighted, so that it is the face that counts as bent, and not the scene around it
MAX_STRAIN = 0.2  # the steepest slope that a warp may have, in pixels a pixel; more shows as bending
STRAIN_KNEE = 8  # the power by which that limit sets in: high, so that a mild warp is left whole
BORDER = 3  # coarse cells over which the warp's slope is carried on beyond the frame


class _Unwarp(ctypes.Structure):
    _fields_ = (
        *native.fields(ctypes.c_int, "rows columns border count"),
        *native.fields(ctypes.c_float, "strength max_strain strain_knee"),
        ("pose", ctypes.c_float * 4),
        *native.fields(ctypes.c_void_p, "warp room points sources"),
    )


def limit_bend(warp: Array) -> Array:
    """The warp with a soft limit on how far it departs from a change of perspective, which keeps lines straight."""
    warp, limit = np.ascontiguousarray(warp, np.complex64), MAX_BEND * COARSE * math.hypot(*warp.shape)
    limited = np.empty_like(warp)
    native.function("limit_bend")(native.address(warp), native.address(limited), *warp.shape, limit, BEND_FITS)
    return limited


def unwarp(points: Array, warp: Array, strength: float, pose: Similarity = Similarity()) -> Array:  # noqa: B008
    """Where points came from, that were warped and lie where `pose` takes these.

    The warp is taken as a B-spline, which leaves no kinks in straight lines. One that would visibly bend the picture is
    scaled down as a whole.
    """
    warp, points = np.ascontiguousarray(warp, np.complex64), np.ascontiguousarray(points, np.complex64)
    sources, room = np.empty_like(points), np.empty((5, *(side + 2 * BORDER for side in warp.shape)), np.complex64)
    arrays = map(native.address, (warp, room, points, sources))
    job = _Unwarp(*warp.shape, BORDER, points.size, strength, MAX_STRAIN, STRAIN_KNEE, pose.numbers, *arrays)
    native.function("unwarp")(ctypes.byref(job))
    return sources
