"""The chance that a margin will show the wrong thing, by its depth beyond each stretch of each frame's edge.

A spot is taken from the neighbour that serves it best. The way there adds up the disorder of the flow, it may be more
blurred than the frame, and what even it did not see must be invented. Each shows as far as the picture has contrast.
The odds are taken to the power 1.5: small errors hide, and large ones do not.
"""

import ctypes
from collections.abc import Sequence
from ctypes import c_float, c_int, c_void_p
from functools import lru_cache

import numpy as np

from ..core import native
from ..core.geometry import Array
from .rim import Rim

DEPTHS = (0, 2, 5, 10, 18, 30, 48, 80)  # pixels at which the risk is worked out
NEIGHBOURS = 7  # tried on each side, ever further apart
# The odds of a wrong spot at a contrast of 1, for a pixel of summed disorder, one that is invented, and a unit of blur:
DISORDER_ODDS, INVENTED_ODDS, BLUR_ODDS = 6, 2.2, 10
LOST = 10  # pixels of disorder for a step that could not be measured
HOLE, HOLE_DEPTH = 0.6, 3  # added for what no frame saw, from these pixels out: even a right guess has no life in it


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(c_int, "count stretches neighbours"),
        *native.fields(c_float, "invented_odds disorder_odds blur_odds hole hole_depth"),
        ("depths", c_float * len(DEPTHS)),
        *native.fields(c_void_p, "reaches travel doubt contrast sharpness chances"),
    )


def risk_of(rims: Sequence[Rim], confidence: Array, radius: int) -> Array:
    """(frames, stretches, DEPTHS), by native/kernels/framing.c.

    `confidence` is of the steps between the rims, and the fill looks `radius` of those steps away.
    """
    _, *values = zip(*rims, strict=True)
    outflow, disorder, contrast, sharpness = (np.array(each, np.float32) for each in values)
    disorder[:-1] += LOST * (1 - confidence[:, None]) ** 2
    travel, doubt = (np.cumsum(each, axis=0) - each for each in (outflow, disorder))
    reaches, chances = reaches_within(radius), np.empty((*outflow.shape, len(DEPTHS)), np.float32)
    arrays = map(native.address, (reaches, travel, doubt, contrast, sharpness, chances))
    job = _Job(*outflow.shape, len(reaches), INVENTED_ODDS, DISORDER_ODDS, BLUR_ODDS, HOLE, HOLE_DEPTH, DEPTHS, *arrays)
    native.function("foresee")(ctypes.byref(job))
    return chances


@lru_cache(maxsize=16)
def reaches_within(radius: int) -> Array:
    reaches = {sign * round((n / NEIGHBOURS) ** 2 * radius) for n in range(NEIGHBOURS + 1) for sign in (-1, 1)}
    return np.array(sorted(reaches), np.int32)
