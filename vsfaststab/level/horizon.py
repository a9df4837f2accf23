"""A sea horizon, which is level whichever way the camera is pitched.

Length alone does not tell it from a kerb or a hillside. It must also be straight, have a plain sky all the way above
it, and have darker water below it. Distant waves are foreshortened into streaks along it, which grass does not have.
"""

import math

import cv2
import numpy as np

from ..core.geometry import Array, depth_inside, sample
from ..core.layout import Layout

MAX_SLOPE = math.radians(30)
CANDIDATES = 4  # of the longest segments, each of which is extended across the picture
STRAIGHT, REFITS = 1, 3  # pixels within which a segment's ends must lie on the line, and the fits that extend it
MIN_COVERAGE = 0.6  # share of the picture's width; an island or a ship may hide the rest
CLEAR, WATER = 3, 24  # pixels from the line: up to the first it is blurred, and up to the second the water is judged
MIN_BAND = 6  # pixels of sky and of water that must be in view
PLAIN_SKY = 0.25  # the sky's mean slope of brightness, over the water's. Clouds are far softer than waves
STREAKS = 1.6  # the water's mean slope across the line, over that along it
SAMPLES = 96  # along the line
GRAIN_SIGMA = 1  # pixels, which are averaged so that noise does not count as detail


def sea_horizon(pixels: Array, ends: Array, picture: Layout) -> float | None:
    """Its slope in radians, clockwise. `pixels` is uint8 (height, width), and `ends` is complex (segments, 2)."""
    spans = ends[:, 1] - ends[:, 0]
    ends = ends[np.abs(spans.imag) < math.tan(MAX_SLOPE) * np.abs(spans.real)]
    widths = np.abs(ends[:, 1].real - ends[:, 0].real)
    for longest in np.argsort(-widths, kind="stable")[:CANDIDATES]:
        on_line = np.arange(len(ends)) == longest
        for _ in range(REFITS):
            points = ends[on_line].ravel()
            slope, height = np.polyfit(points.real, points.imag, 1, w=np.sqrt(widths[on_line]).repeat(2))
            on_line |= (np.abs(ends.imag - slope * ends.real - height) < STRAIGHT).all(1)
        is_long = widths[on_line].sum() > MIN_COVERAGE * 2 * picture.half_size.real
        if is_long and _is_sky_over_water(pixels, angle := math.atan(slope), height, picture):
            return angle
    return None


def _is_sky_over_water(pixels: Array, angle: float, height: float, picture: Layout) -> bool:
    """The line has this angle, and passes this many pixels below the centre."""
    along = np.linspace(-1, 1, SAMPLES) * picture.half_size.real + 1j * np.arange(-len(pixels), WATER)[:, None]
    points = along * np.exp(1j * angle) + 1j * height
    is_shown = depth_inside(points - picture.centre, picture.half_size) > CLEAR
    sky, water = is_shown & (along.imag < -CLEAR), is_shown & (along.imag > CLEAR)
    if min(sky.sum(), water.sum()) < MIN_BAND * SAMPLES:
        return False
    smooth = cv2.GaussianBlur(pixels.astype(np.float32), (0, 0), GRAIN_SIGMA)
    levels, ahead, below = (sample(smooth, 1, points + step * np.exp(1j * angle)) for step in (0, 1, 1j))
    lengthways, across = np.abs(ahead - levels), np.abs(below - levels)
    is_plain = (lengthways + across)[sky].mean() < PLAIN_SKY * (lengthways + across)[water].mean()
    is_darker = levels[water].mean() < levels[sky].mean()
    return bool(is_plain and is_darker and across[water].mean() > STREAKS * lengthways[water].mean())
