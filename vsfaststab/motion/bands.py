"""The rolling bands that a flickering lamp leaves in a picture from a rolling shutter.

Each row is exposed at another moment, so each has its own gain. That gain is what all the columns of the picture share.
"""

import cv2
import numpy as np

from ..core.geometry import Array
from ..core.statistics import median
from .levels import SmallPicture, normalise

STRIPS = 15  # side by side, in each of which the rows are averaged to look for bands
STEP = 4  # rows that are averaged, so that a change of gain stands out from the noise and from fine patterns
MIN_CHANGE = 0.005  # of the log brightness from one such step to the next; fainter bands do not mislead the flow
DOMINANT = 0.6  # nor do those under this share of the usual change in a column, such as the crossings of a fence
MIN_ROWS = 0.12  # share of the rows that must grow brighter so, and darker too; a sky or a shelf has only one or a few
AGREEING = 0.8  # share of the strips that must show it
BLACK = 0.02  # share of white that is added, since the log of black is mostly noise


def _logs(picture: SmallPicture, pixels: Array) -> Array:
    logs: Array = np.log(np.maximum(picture.floor + picture.level * pixels.astype(np.float32), 0) + BLACK)
    return logs


def along_rows(pixels: Array) -> Array:
    """A sensor's rows run along the picture's longer side."""
    return pixels if pixels.shape[1] >= len(pixels) else pixels.T


def has_bands(picture: SmallPicture) -> bool:
    rows = along_rows(picture.pixels)
    steps = cv2.resize(rows.astype(np.float32), (rows.shape[1], len(rows) // STEP), interpolation=cv2.INTER_AREA)
    strips = cv2.resize(steps, (STRIPS, len(steps)), interpolation=cv2.INTER_AREA)
    changes, own = (np.diff(_logs(picture, each), axis=0) for each in (strips, steps[:, :: len(steps[0]) // STRIPS]))
    least, spare = max(MIN_CHANGE, DOMINANT * median(np.abs(own))), round((1 - AGREEING) * STRIPS)
    changes.sort()
    return bool(min(np.mean(changes[:, spare] > least), np.mean(changes[:, -1 - spare] < -least)) > MIN_ROWS)


def without_bands(picture: SmallPicture) -> Array:
    """The uint8 pixels, with each row's gain taken out."""
    logs = _logs(picture, picture.pixels)
    rows = along_rows(logs)
    changes = np.sort(np.diff(rows[:, ::2], axis=0))
    rows[1:] -= changes[:, changes.shape[1] // 2].cumsum()[:, None]
    return normalise(np.exp(logs - logs.max()), 0, 1).pixels


def without_row_means(values: Array) -> Array:
    """Of a float (height, width) picture. Cruder than `without_bands`, but a fine pattern does not upset it."""
    rest = values.copy()
    rows = along_rows(rest)
    rows -= rows.mean(1, keepdims=True)
    return rest
