"""Stretching the small picture's contrast, so that dark, HDR and flickering frames look alike."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, smoothstep
from ..core.statistics import median

MIN_CONTRAST = 0.06  # of the full range: below this, stretching would only amplify noise
USUAL_LEVELS = 200  # grey levels given to the picture's usual range, which leaves room for its extremes
EXTREMES = 50  # one pixel in this many, at each end, lies outside the usual range: lamps must not set the contrast
ALL_GRAIN = (0.08, 0.16)  # of the usual range: with such noise it holds nothing else, and the extremes are the subject
BLANK_RANGE = 3  # grey levels; a flatter frame would agree with any flow at all
SPOT_STEP, BLANK_STEP = 7, 4  # pixels between those that are read for the range, and for that test
GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread most evenly between whole numbers
GRAIN_STEP = 2  # pixels over which a difference is taken for grain


class SmallPicture(NamedTuple):
    pixels: Array  # uint8
    floor: float  # brightness, 0 being black and 1 white, is floor + level * pixels
    level: float
    is_blank: bool = False


@lru_cache(maxsize=16)
def _spots_along(length: int) -> Array:
    """One place in each SPOT_STEP pixels. They are uneven, or all might fall between the wires of a fence."""
    strata = np.arange(length // SPOT_STEP)
    return (SPOT_STEP * (strata + (strata + 1) * GOLDEN_RATIO % 1)).astype(np.intp)


def normalise(grey: Array, black: float = 0, white: float = 255) -> SmallPicture:
    """From (height, width) grey levels, whose black and white are given."""
    grey = np.ascontiguousarray(grey, np.float32)
    rows, columns = grey[_spots_along(len(grey))], _spots_along(grey.shape[1])
    spots, beside = rows.take(columns, 1), rows.take(np.abs(columns - GRAIN_STEP), 1)
    ordered, tail = np.sort(spots, axis=None), spots.size // EXTREMES
    low, high, grain = float(ordered[tail]), float(ordered[-1 - tail]), median(np.abs(spots - beside))
    if share := smoothstep(grain / (high - low + 1e-20), *ALL_GRAIN):
        darkest, brightest, _, _ = cv2.minMaxLoc(cv2.blur(grey, (5, 5)))
        low, high = low + share * min(darkest - low, 0), high + share * max(brightest - high, 0)
    level = max(high - low, MIN_CONTRAST * (white - black)) / USUAL_LEVELS
    floor = (low + high) / 2 - 128 * level
    pixels = cv2.addWeighted(grey, 1 / level, grey, 0, -floor / level, dtype=cv2.CV_8U)  # rounds and clips in one pass
    is_blank = bool(np.ptp(pixels[BLANK_STEP // 2 :: BLANK_STEP, BLANK_STEP // 2 :: BLANK_STEP]) <= BLANK_RANGE)
    return SmallPicture(pixels, (floor - black) / (white - black), level / (white - black), is_blank)
