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
MIN_ROLLING_ROWS = 0.05  # the same in the change between two pictures, in which a sky or a shelf mostly cancels
AGREEING = 0.8  # share of the strips that must show it
BLACK = 0.02  # share of white that is added, since the log of black is mostly noise


def _logs(picture: SmallPicture, pixels: Array) -> Array:
    logs: Array = np.log(np.maximum(picture.floor + picture.level * pixels.astype(np.float32), 0) + BLACK)
    return logs


def along_rows(pixels: Array) -> Array:
    """A sensor's rows run along the picture's longer side."""
    return pixels if pixels.shape[1] >= len(pixels) else pixels.T


def has_bands(picture: SmallPicture) -> bool:
    return _banded_share(_changes(picture)) > MIN_ROWS


def pair_has_bands(first: SmallPicture, second: SmallPicture) -> bool:
    """Of consecutive pictures. Faint bands show only in the change from one to the other, as they roll."""
    before, after = _changes(first), _changes(second)
    return _banded_share(before) > MIN_ROWS or _banded_share(after - before) > MIN_ROLLING_ROWS


def _changes(picture: SmallPicture) -> Array:
    """(2, steps, STRIPS): of the log brightness from step to step, in each strip and in one column of it."""
    rows = along_rows(picture.pixels)
    steps = cv2.resize(rows.astype(np.float32), (rows.shape[1], len(rows) // STEP), interpolation=cv2.INTER_AREA)
    sizes = (cv2.resize(steps, (STRIPS, len(steps)), interpolation=way) for way in (cv2.INTER_AREA, cv2.INTER_NEAREST))
    return np.diff(_logs(picture, np.stack(list(sizes))), axis=1)


def _banded_share(changes: Array) -> float:
    """The share of the steps in which most strips grow brighter, or that in which they grow darker if it is less."""
    strips, columns = np.sort(changes[0]), changes[1]
    least, spare = max(MIN_CHANGE, DOMINANT * median(np.abs(columns))), round((1 - AGREEING) * STRIPS)
    return float(min(np.mean(strips[:, spare] > least), np.mean(strips[:, -1 - spare] < -least)))


def without_bands(picture: SmallPicture) -> Array:
    """The uint8 pixels, with each row's gain taken out."""
    logs = _logs(picture, picture.pixels)
    rows = along_rows(logs)
    changes = np.sort(np.diff(rows[:, ::2], axis=0))
    rows[1:] -= changes[:, changes.shape[1] // 2].cumsum()[:, None]
    return normalise(np.exp(logs - logs.max()), 0, 1).pixels


def without_row_gains(picture: SmallPicture, shading: Array) -> Array:
    """Of the picture's shading, in grey levels. Cruder than `without_bands`, but a fine pattern does not upset it."""
    logs = _logs(picture, shading)
    return without_row_means(logs * float(np.exp(logs.mean()) / picture.level))


def without_row_means(values: Array) -> Array:
    """Of a float (height, width) picture."""
    rest = values.copy()
    rows = along_rows(rest)
    rows -= rows.mean(1, keepdims=True)
    return rest
