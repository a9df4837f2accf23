"""How sharp each frame is, where it has contrast, and which way its lines run."""

import ctypes
import math
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array
from ..core.scratch import scratch
from ..core.stage import Stage, per_frame
from ..core.timeline import Window
from .small_picture import SmallFrame

FINE, COARSE_STEP = 1, 4  # pixels over which differences are taken: blur lowers the first far more than the second
GRAIN = 2  # squared grey levels; a smaller difference is noise
LINE_SIGMA = 1  # cells over which a line must keep its direction
ACROSS_SHARE = 0.08  # damps the slant of a line that runs nearly along the edge, to under 2
_SPARE = 80  # as in the kernel


class Detail(NamedTuple):
    sharpness: float  # the log of fine detail over coarse; only its changes within a shot mean anything
    contrast: Array  # at CELL spacing: how far the brightness strays from the mean around it, as a share of white
    slants: Array  # (2, rows, columns) at CELL spacing: a line's step down for one across, and across for one down


def stage(small: Stage[SmallFrame]) -> Stage[Detail]:
    return per_frame("Detail", detail_at, small.own()).batched()


class _Job(ctypes.Structure):
    _fields_ = (
        *(("picture", native.Samples), ("steps", ctypes.c_int * 2)),
        *native.fields(ctypes.c_float, "line_sigma across_share grain level"),
        *native.fields(ctypes.c_void_p, "usable half cells found"),
        ("energies", ctypes.c_float * 4),
    )


def detail_at(frame: int, small: Window[SmallFrame]) -> Detail:
    """At half the size, by native/kernels/detail.c."""
    picture, usable = small[frame].picture, small[frame].usable
    rows, columns = (side // CELL for side in picture.pixels.shape)
    (half := scratch((rows + 2) * CELL // 2, columns * CELL // 2 + _SPARE)).fill(0)
    cells, found = np.empty((7, rows, columns), np.float32), np.empty((3, rows, columns), np.float32)
    arrays = native.packed(usable, bool, (rows, columns)), half, cells, found
    settings = (FINE, COARSE_STEP), LINE_SIGMA, ACROSS_SHARE, GRAIN, picture.level
    job = _Job(native.Samples.of(picture.pixels), *settings, *map(native.address, arrays))
    native.function("detail")(ctypes.byref(job))
    # Geometric means of across and down, since shake may blur only one of them.
    fine, coarse = (math.log((x + GRAIN) * (y + GRAIN)) / 2 for x, y in (job.energies[:2], job.energies[2:]))
    return Detail(fine - coarse, found[0], found[1:])
