"""The whole extent of an overlay. The detection is cautious, and misses letters that are as bright as the scene."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..core.geometry import Array
from ..motion.levels import SmallPicture
from .marks import LOST_LETTERS, joined
from .patches import labelled
from .steady_edges import steady_edges

SEARCHED = 2 * LOST_LETTERS, 1  # heights of what was detected, by which the search goes beyond it: across and down
MIN_STEADY = 0.7, 0.9  # as `steady_edges` takes them: more than a scene that hardly shakes reaches
MIN_PIXELS = 6  # of a group of edges; a moving scene leaves smaller ones by chance


def whole_footprint(detected: Array, pictures: Sequence[SmallPicture]) -> Array:
    """Boolean (height, width), as `detected` is. It grows to the convex hull of the steady edges that adjoin it."""
    left, top, width, height = cv2.boundingRect(detected.view(np.uint8))
    across, down = (round(each * height) for each in SEARCHED)
    box = np.s_[max(top - down, 0) : top + height + down, max(left - across, 0) : left + width + across]
    levels = np.array([each.floor + each.level * each.pixels[box] for each in pictures], np.float32)
    edges, outside = np.zeros(detected.shape, np.uint8), np.ones(detected.shape, np.uint8)
    edges[box], outside[box] = steady_edges(levels, detected[box], *MIN_STEADY), 0

    # An edge that runs out of the search is the scene's, and seems steady because the camera pans along it.
    labels = labelled(edges)
    is_kept = np.bincount(labels.ravel()) >= MIN_PIXELS
    is_kept[labels[cv2.dilate(outside, np.ones((5, 5), np.uint8)) > 0]] = is_kept[0] = False
    labels = labelled(joined(is_kept[labels] | detected))
    whole = np.isin(labels, labels[detected])
    return cv2.fillConvexPoly(np.zeros_like(edges), cv2.convexHull(cv2.findNonZero(whole.view(np.uint8))), 1).view(bool)
