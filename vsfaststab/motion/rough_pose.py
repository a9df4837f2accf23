"""The motion that most of the evidence shares, by least median of squares: a start for the pose network."""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, Similarity, as_pairs
from .flow import Match

DRAWS = 160  # cells, drawn in proportion to their weight; more only cost time
MIN_CELLS = 4  # different ones among them; fewer have no median to speak of
MIN_WEIGHT = 0.02  # in all, in cells: with less there is nothing to see
LEVER = 20  # pixels; evidence that spans less than this says little of roll and zoom


class RoughPose(NamedTuple):
    pose: Similarity = Similarity()
    usual_miss: float = 0  # the median distance of the evidence from it


def rough_pose(found: Match, weights: Array) -> RoughPose:
    total = np.cumsum(weights.ravel(), dtype=np.float64)
    if total[-1] < MIN_WEIGHT:
        return RoughPose()
    drawn = np.searchsorted(total, (np.arange(DRAWS) + 0.5) * (total[-1] / DRAWS))
    points = found.points.ravel()[drawn]
    moved, linear = points + found.flow.ravel()[drawn], 1 + 0j
    if np.count_nonzero(np.diff(drawn)) + 1 >= MIN_CELLS:
        matrix, inliers = cv2.estimateAffinePartial2D(
            as_pairs(points), as_pairs(moved), method=cv2.LMEDS, refineIters=2
        )
        if matrix is not None and Similarity(complex(*matrix[:, 0])).is_plausible():
            spread = float(points[inliers.ravel() > 0].var())
            linear += (complex(*matrix[:, 0]) - 1) * spread**2 / (spread**2 + LEVER**4)
    shifts = moved - linear * points
    shift = complex(_middle(shifts.real), _middle(shifts.imag))
    return RoughPose(Similarity(linear, shift), _middle(np.abs(shifts - shift)))


def _middle(values: Array) -> float:
    return float(np.partition(values, DRAWS // 2)[DRAWS // 2])
