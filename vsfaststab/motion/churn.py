"""Telling a shore beside churning water from a dashboard before a street.

In both, a small part of the picture moves in one way and the rest moves as one in another. But a street looks the same
a third of a second later, and water does not. So if one rigid layer has lasted from one key frame to the next, and
nothing that moves otherwise has, that layer is the scene. The key match then keeps its confidence only there.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, depth_inside, lattice, sample
from ..core.statistics import median
from .flow import Match
from .ground import spans_view
from .rough_pose import rough_pose

MOVING = 1.5  # pixels between key frames, over which a cell moves otherwise than the layer
AT_REST = 0.2  # pixels from a key frame to most of those after it; noise and changes of light give less
MIN_LAYER = 3  # cells' worth of evidence; less may be chance
MIN_MOVING = 0.2  # share of the cells; less cannot outvote the scene anyway
MAX_TRAVEL = 40  # pixels between key frames; over more, blur and perspective change a solid scene too
GRAIN_SIGMA, DETAIL_SIGMA, PATCH = 1, 4, 3  # detail lies between these pixels, and is compared over these cells
LASTING = 0.91  # correlation, which the best parts of a solid scene exceed
BEST = 0.1  # share of the moving evidence that must exceed it


def without_churn(found: Match, pictures: Sequence[Array], matched: Array) -> Match:
    """`found` leads from the first of the uint8 pictures to the last. `matched` is the evidence to the second."""
    if (np.abs(found.flow) > MOVING).mean() < MIN_MOVING:
        return found
    first, last, points = _detail(pictures[0]), _detail(pictures[-1]), lattice(pictures[0].shape, 1)
    lasts = _correlation(first, sample(last, 1, points + sample(found.flow, CELL, points))) > LASTING
    stays = depth_inside(found.points + found.flow, complex(*first.shape[::-1]) / 2) > CELL

    def layer_of(pose: Similarity) -> Array | None:
        """The boolean (rows, columns) cells that move so, if all that moves otherwise only churns."""
        travel = np.abs(found.flow - pose.flow(found.points))
        moving = matched * (travel > MOVING) * stays
        churns = moving[lasts].sum() < BEST * moving.sum() and (moving * travel).sum() <= MAX_TRAVEL * moving.sum()
        if not churns or (travel > MOVING).mean() < MIN_MOVING:
            return None
        # The pictures are compared under the pose, since the flow of a narrow strip is dragged along by the water.
        layer = _correlation(first, sample(last, 1, pose(points))) > LASTING
        return layer if matched[layer].sum() >= MIN_LAYER else None

    layer = layer_of(pose := Similarity())
    if layer is None or not _rests_throughout(layer, first, pictures[1:]):
        layer = layer_of(pose := rough_pose(found, matched * lasts).pose)
        if layer is None or not spans_view(layer):  # a boat lasts too, but it rocks
            return found
    return Match(np.where(layer, pose.flow(found.points), found.flow), layer.astype(np.float32), found.texture)


def _rests_throughout(layer: Array, first: Array, pictures: Sequence[Array]) -> bool:
    """A camera that shakes may be back where it was at the next key frame. `first` is that key's own detail."""
    pixels = layer.repeat(CELL, 0).repeat(CELL, 1)
    slopes = np.transpose([each[pixels] for each in np.gradient(first)])
    changes = np.transpose([(_detail(each) - first)[pixels] for each in pictures])
    shifts, *_ = np.linalg.lstsq(slopes, changes)  # one Lucas-Kanade step to each picture
    return median(np.hypot(*shifts)) < AT_REST


def lasting_layer(own: Match, nearby: Sequence[Match]) -> Array | None:
    """Boolean (rows, columns), if `without_churn` has left only that in this key match and in most of those nearby."""

    def is_layer_only(found: Match) -> bool:
        is_layer = found.confidence == 1
        return bool(is_layer.any() and (~is_layer).mean() >= MIN_MOVING and not found.confidence[~is_layer].any())

    return own.confidence > 0 if is_layer_only(own) and 2 * sum(map(is_layer_only, nearby)) > len(nearby) else None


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
