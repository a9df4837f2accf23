"""Telling a camera at rest before churning water from a camera that shakes behind a dashboard.

In both, one part of the picture is at rest and the rest moves as one. But a street looks the same a third of a second
later, and water does not. So if nothing that moves has lasted from one key frame to the next, while something at rest
has, the camera is at rest. The key match then keeps its confidence only in what is at rest.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..core.geometry import CELL, Array, depth_inside, lattice, sample
from .flow import Match

MOVING = 1.5  # pixels between key frames, over which a cell moves
MIN_AT_REST = 3  # cells' worth of evidence; less may be chance
MIN_MOVING = 0.2  # share of the cells; less cannot outvote the scene anyway
MAX_TRAVEL = 40  # pixels between key frames; over more, blur and perspective change a solid scene too
GRAIN_SIGMA, DETAIL_SIGMA, PATCH = 1, 4, 3  # detail lies between these pixels, and is compared over these cells
LASTING = 0.91  # correlation, which the best parts of a solid scene exceed
BEST = 0.1  # share of the moving evidence that must exceed it


def without_churn(found: Match, first: Array, second: Array, matched: Array) -> Match:
    """`found` leads from one uint8 key picture to the next. `matched` is the first one's evidence, frame to frame."""
    travel = np.abs(found.flow)
    if (travel > MOVING).mean() < MIN_MOVING:
        return found
    # The pictures are compared where they are, since the flow of a narrow strip is dragged along by the water.
    details = [_detail(each) for each in (first, second)]
    if matched[is_still := _correlation(*details) > LASTING].sum() < MIN_AT_REST:
        return found
    points = lattice(first.shape, 1)
    lasts = _correlation(details[0], sample(details[1], 1, points + sample(found.flow, CELL, points))) > LASTING
    stays = depth_inside(found.points + found.flow, complex(*first.shape[::-1]) / 2) > CELL
    moving = matched * (travel > MOVING) * stays * ~is_still
    if moving[lasts].sum() >= BEST * moving.sum() or (moving * travel).sum() > MAX_TRAVEL * moving.sum():
        return found
    return Match(found.flow * ~is_still, is_still.astype(np.float32), found.texture)


def part_at_rest(own: Match, nearby: Sequence[Match]) -> Array | None:
    """Boolean (rows, columns), if `without_churn` has left only that in this key match and in most of those nearby."""

    def is_at_rest(found: Match) -> bool:
        is_moving = np.abs(found.flow) > MOVING
        return bool(is_moving.any() and found.confidence.any() and not found.confidence[found.flow != 0].any())

    return own.confidence > 0 if is_at_rest(own) and 2 * sum(map(is_at_rest, nearby)) > len(nearby) else None


def _detail(pixels: Array) -> Array:
    fine, coarse = (cv2.GaussianBlur(pixels.astype(np.float32), (0, 0), sigma) for sigma in (GRAIN_SIGMA, DETAIL_SIGMA))
    return np.asarray(fine - coarse)


def _correlation(a: Array, b: Array) -> Array:
    """(rows, columns): of two (height, width) pictures' detail, around each cell."""
    size = a.shape[1] // CELL, len(a) // CELL
    cells = (cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in (a * b, a * a, b * b))
    product, own, other = (cv2.blur(each, (PATCH, PATCH)) for each in cells)
    correlation: Array = product / np.sqrt(np.maximum(own * other, 0) + 0.01)
    return correlation
