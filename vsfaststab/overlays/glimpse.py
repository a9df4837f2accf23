"""A few frames a second are looked at closely, since an overlay shows only against the passing scene."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array
from ..core.layout import Bars
from ..core.planes import SourceFrame
from ..core.timeline import Window
from ..motion.small_picture import SmallFrame
from .openings import Outline, lit_outline
from .panels import find_panels

SHARP, MIN_SHARP = 8, 0.012  # the slope of an edge, in the small picture's grey levels a pixel, and at least of white
SOBEL_GAIN = 8
LEAST_SHARE = 0.35  # of its mean slope, that a fixed edge keeps whatever passes behind it
FIRM_SHARE = 0.85  # the same for one that has an outline of its own: no shake is too slight to tell it from the scene
MISSED_EVERY = 10  # glimpses: in one, the scene may be as bright as the overlay
CHANGE = 3  # times that slope: the grey levels by which a pixel differs when an edge has passed over it


class Glimpse(NamedTuple):
    pixels: Array
    level: float
    outline: Outline | None
    panels: Bars


class Stillness(NamedTuple):
    """Maps of the small picture over some glimpses."""

    pictures: list[Array]
    slopes: list[tuple[Array, Array]]  # across and down, in each
    fixed: Array  # the same edge is there throughout
    firm: Array  # and hardly varies
    changing: Array


def glimpse_at(key: int, source: Window[SourceFrame], small: Window[SmallFrame]) -> Glimpse:
    own = small.or_last(key)
    return Glimpse(own.picture.pixels, own.picture.level, lit_outline(own), find_panels(source.or_last(key).planes))


def compare(glimpses: Sequence[Glimpse]) -> Stillness:
    pictures, sharp = [each.pixels for each in glimpses], max(SHARP, MIN_SHARP / max(each.level for each in glimpses))
    slopes = [(cv2.Sobel(each, cv2.CV_16S, 1, 0), cv2.Sobel(each, cv2.CV_16S, 0, 1)) for each in pictures]
    x, y = (sum(axis[1:], axis[0]) * np.float32(1 / len(glimpses)) for axis in zip(*slopes, strict=True))
    power, fixed, firm = (x * x + y * y).ravel(), np.zeros(x.shape, bool), np.zeros(x.shape, bool)
    edges = np.flatnonzero(power > (SOBEL_GAIN * sharp) ** 2)
    x, y = x.ravel()[edges] / power[edges], y.ravel()[edges] / power[edges]
    shares = np.array([across.ravel()[edges] * x + down.ravel()[edges] * y for across, down in slopes])
    fixed.ravel()[edges] = (shares < LEAST_SHARE).sum(0) <= len(glimpses) // MISSED_EVERY
    firm.ravel()[edges] = shares.min(0) > FIRM_SHARE
    changing = (reduce(cv2.max, pictures) - reduce(cv2.min, pictures) > CHANGE * sharp) & ~fixed
    return Stillness(pictures, slopes, fixed, firm, changing)
