"""Stretching the small picture's contrast, so that dark, HDR and flickering frames look alike."""

import ctypes
from typing import NamedTuple

import cv2
import numpy as np

from ..core import native
from ..core.geometry import Array, smoothstep

MIN_CONTRAST = 0.06  # of the full range: below this, stretching would only amplify noise
USUAL_LEVELS = 200  # grey levels given to the picture's usual range, which leaves room for its extremes
EXTREMES = 50  # one pixel in this many, at each end, lies outside the usual range: lamps must not set the contrast
ALL_GRAIN = (0.08, 0.16)  # of the usual range: with such noise it holds nothing else, and the extremes are the subject
BLANK_RANGE = 3  # grey levels; a flatter frame would agree with any flow at all
_SPOT_STEP = 7  # as in native/kernels/levels.c


class SmallPicture(NamedTuple):
    pixels: Array  # uint8
    floor: float  # brightness, 0 being black and 1 white, is floor + level * pixels
    level: float
    is_blank: bool = False


class _Range(ctypes.Structure):
    _fields_ = (
        *(("grey", native.Samples), ("room", ctypes.c_void_p), ("extremes", ctypes.c_int)),
        *native.fields(ctypes.c_float, "low high difference"),
    )


def normalise(grey: Array, black: float = 0, white: float = 255) -> SmallPicture:
    grey = np.ascontiguousarray(grey, np.float32)
    (rows, columns), samples = grey.shape, native.Samples.of(grey)
    room = np.empty((2, rows // _SPOT_STEP + 1, columns // _SPOT_STEP + 1), np.float32)
    native.function("usual_range")(ctypes.byref(found := _Range(samples, native.address(room), EXTREMES)))
    low, high = found.low, found.high
    if share := smoothstep(found.difference / (high - low + 1e-20), *ALL_GRAIN):
        darkest, brightest, _, _ = cv2.minMaxLoc(cv2.blur(grey, (5, 5)))
        low, high = low + share * min(darkest - low, 0), high + share * max(brightest - high, 0)
    level = max(high - low, MIN_CONTRAST * (white - black)) / USUAL_LEVELS
    floor = (low + high) / 2 - 128 * level
    pixels, spread = np.empty(grey.shape, np.uint8), ctypes.c_float()
    written = native.address(pixels), ctypes.byref(spread)
    native.function("quantise")(ctypes.byref(samples), 1 / level, -floor / level, *written)
    return SmallPicture(pixels, (floor - black) / (white - black), level / (white - black), spread.value <= BLANK_RANGE)
