"""The opening of an eyepiece, an endoscope or a fisheye lens: a fixed outline, dark all round, that the scene moves in.

The moon looks the same in one frame, but its outline moves with its markings.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, depth_inside, lattice
from ..motion.small_picture import SmallFrame

DARKEST, DARK_MARGIN = 0.1, 0.035  # of white: the most that the corners may have, and what counts as lit beyond that
CORNER = 12  # one part in this many of the shorter side, at each corner, must be dark
MIN_AREA = 0.04  # share of the picture; less would leave nothing to measure
MAX_SQUARENESS = 0.98  # share of its bounding box; a rectangle is left to the search for bars
MAX_LOPSIDED = 0.04  # of its width, by which the outline may differ from itself turned half round
MAX_WANDER = 0.75  # pixels by which the outline may differ between glimpses, in most directions
MIN_CHANGING = 0.02  # share of the inside that must change
RIM = 3  # pixels of soft edge, which go with the surround
_DIRECTIONS = np.exp(2j * np.pi * np.arange(48) / 48)


class Outline(NamedTuple):
    corners: Array  # of the convex hull of what is lit, as OpenCV has them
    reach: Array  # how far it goes in each direction, from the picture's corner


def lit_outline(frame: SmallFrame) -> Outline | None:
    picture, pixels, side = frame.picture, frame.picture.pixels, min(frame.picture.pixels.shape) // CORNER
    if any(frame.edges.crisp):  # an octagon's straight sides pass for bars, over which the small picture carries on
        inner = frame.edges.layout.without(frame.edges.crisp)
        pixels = np.where(
            depth_inside(lattice(pixels.shape, 1) - inner.centre, inner.half_size) < 0, pixels.min(), pixels
        )
    ends = np.s_[:side], np.s_[-side:]
    corners = np.sort([pixels[rows, columns].ravel() for rows in ends for columns in ends], kind="stable")
    dark = float(corners[:, side * side // 2].max())
    if picture.floor + picture.level * dark > DARKEST:
        return None
    lit = cv2.medianBlur((pixels > dark + DARK_MARGIN / picture.level).view(np.uint8), 5)
    contours = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if not contours:
        return None
    # Text in the surround is thin, and the scene may be cut in pieces by its own shadows.
    largest = max(map(cv2.contourArea, contours))
    hull = cv2.convexHull(np.concatenate([each for each in contours if cv2.contourArea(each) >= largest / 8]))
    _, _, width, height = cv2.boundingRect(hull)
    if not MIN_AREA * pixels.size < cv2.contourArea(hull) < MAX_SQUARENESS * (width - 1) * (height - 1):
        return None
    return Outline(hull, ((hull[:, 0] @ [1, 1j])[:, None] * _DIRECTIONS.conj()).real.max(0))


def find_opening(outlines: Sequence[Outline | None], changing: Array) -> Array | None:
    """A map of what lies outside the opening, its rim included."""
    found = [each for each in outlines if each is not None]
    if len(found) < len(outlines):
        return None
    reaches, (rows, columns) = np.array([each.reach for each in found]), changing.shape
    reach = reaches.max(0)
    frame = (
        np.array([0, columns - 1, 1j * (rows - 1), complex(columns - 1, rows - 1)])[:, None] * _DIRECTIONS.conj()
    ).real
    is_rim = reach < frame.max(0) - RIM
    if is_rim.mean() < 0.5 or np.mean(np.sort(reach - reaches, axis=0)[-2, is_rim] < MAX_WANDER) < 0.6:
        return None
    inside: Array = np.zeros(changing.shape, np.uint8)
    cv2.fillConvexPoly(inside, cv2.convexHull(np.concatenate([each.corners for each in found])), 1)
    opposite = np.roll(reach, len(reach) // 2)
    centre = 2 * ((reach - opposite) / 2 * _DIRECTIONS).mean()
    lopsided = np.abs((reach - opposite) / 2 - (centre * _DIRECTIONS.conj()).real).max() / (reach + opposite).mean()
    inside = cv2.erode(inside, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * RIM + 1, 2 * RIM + 1)))
    return inside == 0 if lopsided < MAX_LOPSIDED and changing[inside > 0].mean() > MIN_CHANGING else None
