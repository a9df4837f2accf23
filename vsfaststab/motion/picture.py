"""The small picture on which motion is measured."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..geometry import Array
from ..layout import Layout

MIN_CONTRAST = 0.06  # of the full range: below this, stretching would only amplify noise
_HALVE_BELOW = 0.51  # of the spacing; a plane whose samples are closer than this is halved first
_SPAN = 200  # grey levels given to the picture's usual range


@dataclass(frozen=True, slots=True)
class SmallPicture:
    """Grey levels with the contrast normalised, so that dark, HDR and flickering frames look alike."""

    pixels: Array  # uint8
    floor: float  # brightness, 0 being black and 1 white, is floor + level * pixels
    level: float


def resample(plane: Array, layout: Layout, shape: tuple[int, int], spacing: int = 1) -> Array:
    """Low-pass a plane and sample it on a lattice, as float32."""
    if plane.dtype == np.float16:
        plane = plane.astype(np.float32)
    # OpenCV halves far faster than it shrinks by any other factor.
    while layout.step.real < _HALVE_BELOW * spacing or layout.step.imag < _HALVE_BELOW * spacing:
        across = 2 if layout.step.real < _HALVE_BELOW * spacing and layout.width > 1 else 1
        down = 2 if layout.step.imag < _HALVE_BELOW * spacing and layout.height > 1 else 1
        if across == down == 1:
            break
        layout = layout.subsampled(across, down)
        whole = plane[: layout.height * down, : layout.width * across]
        plane = cv2.resize(whole, (layout.width, layout.height), interpolation=cv2.INTER_AREA)
    if plane.dtype == np.float32:
        plane = np.clip(np.nan_to_num(plane), -1e4, 1e4)
    x_step, y_step = spacing / layout.step.real, spacing / layout.step.imag
    plane = cv2.GaussianBlur(plane.astype(np.float32), (5, 5), sigmaX=0.6 * x_step, sigmaY=0.6 * y_step)
    first = -complex(shape[1] - 1, shape[0] - 1) * spacing / 2 - layout.origin
    plane_from_lattice = np.array(
        [[x_step, 0, first.real / layout.step.real], [0, y_step, first.imag / layout.step.imag]]
    )
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, plane_from_lattice, shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)


def normalise(grey: Array, black: float = 0, white: float = 255) -> SmallPicture:
    ordered = np.sort(grey[3::7, 3::7], axis=None)
    tail = len(ordered) // 50
    low, high = float(ordered[tail]), float(ordered[-1 - tail])
    level = max(high - low, MIN_CONTRAST * (white - black)) / _SPAN
    floor = (low + high) / 2 - 128 * level
    pixels = cv2.addWeighted(grey, 1 / level, grey, 0, -floor / level, dtype=cv2.CV_8U)
    return SmallPicture(pixels, (floor - black) / (white - black), level / (white - black))
