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

AT_REST, MOVING = 0.5, 1.5  # pixels between key frames, under and over which a cell is so
MIN_AT_REST = 3  # cells' worth of evidence; less may be chance
MIN_MOVING = 0.2  # share of the cells; less cannot outvote the scene anyway
MAX_TRAVEL = 40  # pixels between key frames; over more, blur and perspective change a solid scene too
GRAIN_SIGMA, DETAIL_SIGMA, PATCH = 1, 4, 3  # detail lies between these pixels, and is compared over these cells
LASTING = 0.91  # correlation, which the best parts of a solid scene exceed
BEST = 0.1  # share of the moving evidence that must exceed it


def without_churn(found: Match, first: Array, second: Array, matched: Array) -> Match:
    """`found` leads from one uint8 key picture to the next. `matched` is the first one's evidence, frame to frame."""
    travel = np.abs(found.flow)
    is_still, is_moving = travel < AT_REST, travel > MOVING
    if found.evidence[is_still].sum() < MIN_AT_REST or is_moving.mean() < MIN_MOVING:
        return found
    stays = depth_inside(found.points + found.flow, complex(*first.shape[::-1]) / 2) > CELL
    lasts, moving = _correlation(first, second, found.flow) > LASTING, matched * is_moving * stays
    is_solid = moving[lasts].sum() >= BEST * moving.sum() or (moving * travel).sum() > MAX_TRAVEL * moving.sum()
    if is_solid or found.evidence[is_still & lasts].sum() < MIN_AT_REST:
        return found
    return found._replace(confidence=found.confidence * (is_still & lasts))


def part_at_rest(keys: Sequence[Match]) -> Array | None:
    """Boolean (rows, columns), if `without_churn` has left only that in most of these key matches. Otherwise None."""
    parts = []
    for found in keys:
        is_moving = np.abs(found.flow) > MOVING
        if is_moving.mean() >= MIN_MOVING and found.confidence.any() and not found.confidence[is_moving].any():
            parts.append(found.confidence > 0)
    if 2 * len(parts) <= len(keys) or len({each.shape for each in parts}) > 1:
        return None
    part: Array = np.mean(parts, 0) >= 0.5
    return part


def _correlation(first: Array, second: Array, flow: Array) -> Array:
    """(rows, columns): of the two pictures' detail around each cell, once the flow has aligned them."""
    points = lattice(first.shape, 1)
    pictures = first.astype(np.float32), sample(second.astype(np.float32), 1, points + sample(flow, CELL, points))
    a, b = (
        cv2.GaussianBlur(each, (0, 0), GRAIN_SIGMA) - cv2.GaussianBlur(each, (0, 0), DETAIL_SIGMA) for each in pictures
    )
    cells = (cv2.resize(each, flow.shape[::-1], interpolation=cv2.INTER_AREA) for each in (a * b, a * a, b * b))
    product, own, other = (cv2.blur(each, (PATCH, PATCH)) for each in cells)
    correlation: Array = product / np.sqrt(np.maximum(own * other, 0) + 0.01)
    return correlation
