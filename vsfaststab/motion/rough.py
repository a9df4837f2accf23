"""A first pose from one flow, good enough to start the searches and the closed loop from."""

import cv2
import numpy as np

from ..geometry import Similarity, as_pairs
from .flow import Match

_FIT_CELLS = 400


def rough_pose(found: Match) -> Similarity:
    """The motion that most confident cells share, by least median of squares."""
    confident = np.flatnonzero(found.confidence > max(0.05, 0.6 * float(found.confidence.max())))
    if len(confident) < 6:
        return Similarity()
    confident = confident[:: -(-len(confident) // _FIT_CELLS)]
    points = found.points.ravel()[confident]
    moved = points + found.flow.ravel()[confident]
    matrix, _ = cv2.estimateAffinePartial2D(as_pairs(points), as_pairs(moved), method=cv2.LMEDS, refineIters=2)
    if matrix is None or not 0.5 < np.hypot(*matrix[:, 0]) < 2:
        return Similarity()
    return Similarity(complex(*matrix[:, 0]), complex(*matrix[:, 2]))
