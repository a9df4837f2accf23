"""How sharp each frame is, where it has contrast, and which way its edges run."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, blur_each
from ..core.stage import Stage, per_batch, same_shapes
from ..core.timeline import Window
from ..kernels.detail import cell_detail
from .small_picture import SmallFrame

FINE_STEP, COARSE_STEP = 1, 4  # pixels over which differences are taken: blur lowers the first far more than the second
GRAIN = 2  # squared grey levels; a smaller difference is noise
LINE_SIGMA, LINE_WINDOW = 1, 5  # cells over which an edge must keep its direction
ACROSS_SHARE = 0.08  # keeps the slope under 2 for an edge that runs nearly along the frame's side


class Detail(NamedTuple):
    """Fields are at CELL spacing."""

    sharpness: float  # the log of fine detail over coarse; only its changes within a shot mean anything
    contrast: Array  # (rows, columns): how far the brightness is from the mean around it, as a share of white
    orientation: Array  # (2, rows, columns): an edge's step down for one across, and its step across for one down


def stage(small: Stage[SmallFrame]) -> Stage[Detail]:
    return per_batch("Detail", details_of, small.own()).batched(small.batch, small.lead_in)


def details_of(frames: range, small: Window[SmallFrame]) -> list[Detail]:
    details: list[Detail] = []
    for run in same_shapes(frames, lambda frame: small[frame].usable.shape):
        pictures = [small[frame].picture for frame in run]
        cells, levels = np.array([cell_detail(each.pixels) for each in pictures]), [[[each.level]] for each in pictures]
        contrast = cells[:, 0] * [small[frame].usable for frame in run] * np.array(levels, np.float32)
        xx, xy, yy = blur_each(cells[:, 1:], LINE_WINDOW, LINE_SIGMA).swapaxes(0, 1)
        orientation = -xy[:, None] / (np.stack([yy + ACROSS_SHARE * xx, xx + ACROSS_SHARE * yy], 1) + GRAIN)
        sharpness = [_log_energy(each.pixels, FINE_STEP) - _log_energy(each.pixels, COARSE_STEP) for each in pictures]
        details += map(Detail, sharpness, contrast, np.ascontiguousarray(orientation))
    return details


def _log_energy(pixels: Array, step: int) -> float:
    """Of the differences over `step` pixels. The mean of across and down, since shake may blur only one of them."""
    shifted = (pixels[:, step:], pixels[:, :-step]), (pixels[step:], pixels[:-step])
    return sum(math.log(cv2.norm(a, b, cv2.NORM_L2SQR) / a.size + GRAIN) for a, b in shifted) / 2
