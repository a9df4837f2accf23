"""The edges that stay in place through many pictures, whatever passes behind them.

Where the scene is as bright as an overlay, its edge vanishes in some pictures, and changes its sign in others. But
there is still a step in the pixels' mean, or in their deviation over time. Across an opaque edge, those two steps
account for all the gradient energy in the pictures. A moving edge is blurred in both, so they account for little of it.
"""

import cv2
import numpy as np

from ..core.geometry import Array
from ..core.statistics import median

DEVIATION_GAIN = 1.15  # makes a mean absolute deviation, which one passing edge hardly affects, like a standard one
MIN_EDGE = 0.012  # share of white per sample: the least gradient
EDGE_SHARE, STRONG = 0.15, 0.95  # and the least share of this quantile of the overlay's gradients, to exclude ringing
SCHARR_GAIN = 32  # the filter's response to a gradient of one level per sample


def steady_edges(pictures: Array, overlay: Array, floor: float, relative: float) -> Array:
    """Boolean (height, width), from float32 (count, height, width) in shares of white. `overlay` is a rough mask of it.

    The two steps must account for the share `floor` of an edge's energy, and for `relative` times the share that they
    do at the overlay's strongest edges. So before a plain scene, an edge that moves only a little is still left out.
    """
    mean = pictures.mean(0)
    lasting = _gradient_energy(mean) + _gradient_energy(DEVIATION_GAIN * np.abs(pictures - mean).mean(0))
    shares = lasting / (sum(map(_gradient_energy, pictures)) / len(pictures) + 1e-12)
    strong = float(np.quantile(lasting[overlay], STRONG, method="lower"))
    usual = min(median(shares[overlay & (lasting >= strong)]), 1)
    return np.asarray((shares > max(floor, relative * usual)) & (lasting > max(MIN_EDGE**2, EDGE_SHARE**2 * strong)))


def _gradient_energy(picture: Array) -> Array:
    x, y = (cv2.Scharr(picture, -1, *axis, scale=1 / SCHARR_GAIN) for axis in ((1, 0), (0, 1)))
    return np.asarray(x * x + y * y)
