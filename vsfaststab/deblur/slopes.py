"""How much detail each frame shows in each direction. Shake blurs along the camera's motion, and focus all ways."""

import cv2
import numpy as np

from ..core.geometry import COARSE, Array
from ..motion.shrinking import block_means
from ..motion.small_picture import SmallPicture

SOBEL_GAIN = 8  # of the filter, on a slope of one level a pixel
NIGHT = 0.3  # of white; what clips in a small picture whose levels end below this is a lamp in the dark


def structure_of(picture: SmallPicture) -> Array:
    """The structure tensor at COARSE spacing, in shares of white: the means of xx, yy and xy."""
    x, y = slopes_of(picture.pixels, picture.level)
    return np.dstack([block_means(first * second, COARSE) for first, second in ((x, x), (y, y), (x, y))])


def slopes_of(pixels: Array, scale: float = 1) -> list[Array]:
    return [cv2.Sobel(pixels, cv2.CV_32F, x, y, scale=scale / SOBEL_GAIN) for x, y in ((1, 0), (0, 1))]


def near_lamps(picture: SmallPicture, spacing: int) -> Array:
    """The cells in and beside lamps. Those clip, so blur draws them out into streaks that have more detail."""
    if picture.floor + 255 * picture.level >= NIGHT:
        return np.zeros([side // spacing for side in picture.pixels.shape], bool)
    clipped = block_means((picture.pixels == 255).view(np.uint8), spacing)
    return cv2.dilate(clipped, np.ones((3, 3))) > 0
