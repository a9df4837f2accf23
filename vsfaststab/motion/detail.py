"""How sharp each frame is, where it has contrast, and which way its lines run."""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array
from ..core.stage import Stage, per_frame
from ..core.timeline import Window
from .small_picture import SmallFrame

FINE, COARSE_STEP = 1, 4  # pixels over which differences are taken: blur lowers the first far more than the second
GRAIN = 2  # squared grey levels; a smaller difference is noise
LINE_SIGMA = 1  # cells over which a line must keep its direction
ACROSS_SHARE = 0.08  # damps the slant of a line that runs nearly along the edge, to under 2


class Detail(NamedTuple):
    sharpness: float  # the log of fine detail over coarse; only its changes within a shot mean anything
    contrast: Array  # at CELL spacing: how far the brightness strays from the mean around it, as a share of white
    slants: Array  # (2, rows, columns) at CELL spacing: a line's step down for one across, and across for one down


def stage(small: Stage[SmallFrame]) -> Stage[Detail]:
    return per_frame("Detail", detail_at, small.own()).batched()


def detail_at(frame: int, small: Window[SmallFrame]) -> Detail:
    picture, usable = small[frame].picture, small[frame].usable
    half = cv2.resize(picture.pixels, None, None, 0.5, 0.5, cv2.INTER_AREA)

    def by_cell(values: Array) -> Array:
        return cv2.resize(values, usable.shape[::-1], interpolation=cv2.INTER_AREA)

    contrast = by_cell(cv2.absdiff(half, cv2.blur(half, (CELL + 1, CELL + 1)))) * np.float32(picture.level) * usable
    x, y = (
        cv2.Sobel(half, cv2.CV_32F, *axis, scale=1 / 8, borderType=cv2.BORDER_REPLICATE) for axis in ((1, 0), (0, 1))
    )
    xx, xy, yy = (cv2.GaussianBlur(by_cell(each), (5, 5), LINE_SIGMA) for each in (x * x, x * y, y * y))
    slants = -xy / (np.stack([yy + ACROSS_SHARE * xx, xx + ACROSS_SHARE * yy]) + GRAIN)
    return Detail(_log_energy(picture.pixels, FINE) - _log_energy(picture.pixels, COARSE_STEP), contrast, slants)


def _log_energy(pixels: Array, step: int) -> float:
    """Of the differences across and down. A geometric mean, since shake may blur only one of them."""
    pairs = (pixels[:, step:], pixels[:, :-step]), (pixels[step:], pixels[:-step])
    return float(np.mean([np.log(cv2.norm(a, b, cv2.NORM_L2SQR) / a.size + GRAIN) for a, b in pairs]))
