"""The digits of a clock or a timecode, which change too often to be found among the strokes that last.

They are drawn in the same ink as the rest of their line. So the ink's colour is learned from the strokes, and is then
looked for in each frame, but only in the places that have some in every sample and are not always the same.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array
from ..core.statistics import median
from .patches import grown

MIN_WIDTH = 1.5  # heights of a line of text, over which it has pure ink
STROKE_WIDTH = 0.4  # share of the line's height that a stroke is narrower than
EXTREME = 0.8  # quantile of the opaque samples' colours, beyond which they are pure ink or pure outline
FULL_ROW = 0.25  # share of the ink in the fullest row that each row of the line has
MIN_CONTRAST, TOLERANCE = 0.05, 0.3  # the ink's least contrast, and the share of it by which its colour may be off
PURE, MIN_PURE = 0.15, 2  # the same share for a digit's core, in this many samples; a bright scene seldom is so near
MIN_DENSITY = 0.04  # share of a digit's place that is ink in every sample; a "1" has about twice that
MIN_CHANGING = 0.03  # share of that place that is ink in some samples, and far from it in others
MAX_AROUND = 0.25  # share of that which the scene above and below may have, or it is the scene that has such ink
OUTLINE_QUANTILE, MAX_OUTLINE = 0.95, 0.3  # of the strokes' distances from their ink; at most this share of the height


class Ink(NamedTuple):
    colour: Array  # (planes,): its brightness and colour differences
    height: int  # of the line, in samples
    contrast: float = 0  # its distance in colour from what lies beside it

    def distance(self, picture: Array) -> Array:
        """(height, width), from a patch as `light_and_colour` gives it."""
        return np.asarray(np.sqrt(((picture - self.colour[:, None, None]) ** 2).sum(0)))

    def standing_out(self, distance: Array) -> Array:
        """By how much thin structure is nearer to the ink's colour than its surroundings are."""
        side = 2 * round(STROKE_WIDTH * self.height / 2) + 1
        return cv2.morphologyEx(distance, cv2.MORPH_BLACKHAT, np.ones((side, side), np.uint8))

    def strokes(self, distance: Array) -> Array:
        tolerance = TOLERANCE * self.contrast
        return np.asarray((distance < tolerance + MIN_CONTRAST) & (self.standing_out(distance) > tolerance))


class Digits(NamedTuple):
    places: Array  # boolean (height, width): where the digits change
    ink: Ink
    outline: float  # samples by which the overlay extends beyond its ink

    def strokes_in(self, picture: Array) -> Array:
        """Boolean (height, width), from a patch as `light_and_colour` gives it."""
        return grown(self.ink.strokes(self.ink.distance(picture)) & self.places, self.outline)


def find_digits(samples: Array, opacity: Array) -> Digits | None:
    """`samples` is (count, planes, height, width), as `light_and_colour` gives each. `opacity` is of the strokes."""
    if not (found := _ink_and_rows(samples.mean(0), opacity)):
        return None
    ink, line = found
    distances = np.array([ink.distance(each) for each in samples])
    strokes = np.array([ink.strokes(each) for each in distances])
    is_pure = (strokes & (distances < PURE * ink.contrast)).sum(0) >= MIN_PURE
    changes = is_pure & (distances.max(0) > (1 - TOLERANCE) * ink.contrast + MIN_CONTRAST)
    around = grown(line[:, None], ink.height / 2)[:, 0] & ~grown(line[:, None], 1)[:, 0]

    def per_digit(columns: Array) -> Array:
        return cv2.blur(np.atleast_2d(columns).astype(np.float32), (ink.height // 2 | 1, 1))

    inside, outside = (per_digit(changes[rows].sum(0) / max(rows.sum(), 1)) for rows in (line, around))
    has_ink = per_digit(strokes[:, line].mean(1)).min(0) > MIN_DENSITY
    is_changing = has_ink & (inside > MIN_CHANGING) & (outside < MAX_AROUND * inside)
    if not is_changing.any():
        return None
    beyond = cv2.distanceTransform((strokes.mean(0) < 0.5).view(np.uint8), cv2.DIST_L2, 3)[opacity == 1]
    outline = min(float(np.quantile(beyond, OUTLINE_QUANTILE)), MAX_OUTLINE * ink.height)
    return Digits(grown(line[:, None] & (per_digit(is_changing) > 0), 1), ink, outline)


def _ink_and_rows(mean: Array, opacity: Array) -> tuple[Ink, Array] | None:
    """The ink of a line of text, and its rows as a boolean (height,). None if the overlay is no such line."""
    if not (is_opaque := opacity == 1).any():
        return None
    # Of the two most distinct colours, the ink stands out more than a rim, and lies deeper than an outline.
    depth = cv2.distanceTransform(is_opaque.view(np.uint8), cv2.DIST_L2, 3)
    ink, found = Ink(np.median(mean[:, opacity == 0], axis=1), 0), []
    for _ in range(2):
        distance = ink.distance(mean)
        is_ink = is_opaque & (distance >= np.quantile(distance[is_opaque], EXTREME))
        line = is_ink.sum(1) > FULL_ROW * np.quantile(is_ink.sum(1)[is_ink.any(1)], EXTREME)
        ink = Ink(np.median(mean[:, is_ink], axis=1), int(line.sum()))
        ink = ink._replace(contrast=median(ink.standing_out(ink.distance(mean))[is_ink]))
        width = np.count_nonzero(is_ink.any(0))
        found.append((ink.contrast * float(depth[is_ink].mean()), ink, line, width))
    _, ink, line, width = max(found, key=lambda each: each[0])
    return (ink, line) if ink.contrast > MIN_CONTRAST and width > MIN_WIDTH * ink.height else None
