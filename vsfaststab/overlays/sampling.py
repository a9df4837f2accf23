"""Sampling a few frames a second and comparing them. An overlay can be detected only against a moving scene."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import cv2

from ..core.geometry import Array
from ..core.layout import Bars
from ..core.planes import SourceFrame
from ..core.timeline import Window
from ..kernels.stillness import StillnessSettings, still_edges
from ..motion.small_picture import SmallFrame
from ..options import Options
from .openings import Outline, lit_outline
from .panels import find_panels
from .tears import find_tear

SHARP, MIN_SHARP = 8, 0.012  # an edge's least gradient per pixel: in grey levels, and as a share of white
SOBEL_GAIN = 8  # the filter's response to a gradient of one level per pixel
LEAST_SHARE = 0.35  # share of its mean gradient that a fixed edge keeps, whatever passes behind it
FIRM_SHARE = 0.85  # the same for a firm edge, such as outlined text, which even slight shake tells from the scene
MISSED_EVERY = 10  # one sample in this many may lack the edge, since the scene may be as bright as the overlay
CHANGE = 3  # times that gradient: the grey levels by which a pixel changes when an edge passes over it


class SampledFrame(NamedTuple):
    pixels: Array  # uint8 (height, width): the small picture
    bordered: Array  # the same with a border of one pixel
    level: float  # one grey level, as a share of white
    outline: Outline | None
    panels: Bars
    torn: int  # lines at the bottom
    is_other_scan: bool


class EdgeMaps(NamedTuple):
    """A comparison of some sampled frames. Each array is (height, width), as the small picture is."""

    pictures: list[Array]
    gradients: Callable[[], list[tuple[Array, Array]]]  # Sobel x and y of each picture; lazy, since seldom needed
    fixed: Array  # boolean: the same edge is there in nearly all samples
    firm: Array  # boolean: it is there in all, and hardly varies
    changing: Array  # boolean: the other pixels whose brightness changes


def sample_at(key: int, source: Window[SourceFrame], small: Window[SmallFrame], options: Options) -> SampledFrame:
    own, whole = small.or_last(key), source.or_last(key).picture
    pixels, panels = own.picture.pixels, find_panels(whole) if options.overlays else Bars()
    torn = find_tear(whole) if options.edges is None else 0
    bordered = cv2.copyMakeBorder(pixels, 1, 1, 1, 1, cv2.BORDER_REFLECT_101)
    outline = lit_outline(own) if options.overlays else None
    return SampledFrame(pixels, bordered, own.picture.level, outline, panels, torn, own.tags.is_other_scan)


def compare(samples: Sequence[SampledFrame]) -> EdgeMaps:
    """All samples must have the same shape."""
    pictures, sharp = [each.pixels for each in samples], max(SHARP, MIN_SHARP / max(each.level for each in samples))
    settings = StillnessSettings(
        SOBEL_GAIN * sharp, LEAST_SHARE, len(samples) // MISSED_EVERY, FIRM_SHARE, CHANGE * sharp
    )
    maps = still_edges([each.bordered for each in samples], settings)

    @cache
    def gradients() -> list[tuple[Array, Array]]:
        return [cv2.spatialGradient(each) for each in pictures]

    return EdgeMaps(pictures, gradients, *maps)
