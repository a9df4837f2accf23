"""How much detail each frame shows in each direction. Shake blurs along the camera's motion, and focus all ways."""

import cv2
import numpy as np

from ..core.geometry import COARSE, Array
from ..motion.levels import SmallPicture
from ..motion.shrinking import block_means

SOBEL_GAIN = 8  # of the filter, on a slope of one level a pixel
NIGHT, LIT = 0.12, 0.5  # of white: the mean of a dark scene, and what stands out in it even if it does not clip
LAMP_WIDTH = 7  # pixels; anything as thick is a lit subject, and not a lamp or its streak


def structure_of(picture: SmallPicture) -> Array:
    """The structure tensor at COARSE spacing, in shares of white: the means of xx, yy and xy."""
    x, y = slopes_of(picture.pixels, picture.level)
    return np.dstack([block_means(first * second, COARSE) for first, second in ((x, x), (y, y), (x, y))])


def slopes_of(pixels: Array, scale: float = 1) -> list[Array]:
    return [cv2.Sobel(pixels, cv2.CV_32F, x, y, scale=scale / SOBEL_GAIN) for x, y in ((1, 0), (0, 1))]


def near_lamps(picture: SmallPicture, spacing: int) -> Array:
    """The cells in and beside lamps. Those clip, so blur draws them out into streaks that have more detail."""
    pixels, floor, level, _ = picture
    if floor + level * cv2.mean(pixels)[0] >= NIGHT:
        return np.zeros([side // spacing for side in pixels.shape], bool)
    lit = (pixels >= min((LIT - floor) / level, 255)).view(np.uint8)
    subjects = cv2.morphologyEx(lit, cv2.MORPH_OPEN, np.ones((LAMP_WIDTH, LAMP_WIDTH), np.uint8))
    near_lit, near_subjects = (cv2.dilate(block_means(each, spacing), np.ones((3, 3))) > 0 for each in (lit, subjects))
    return near_lit & ~near_subjects
