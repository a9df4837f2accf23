"""What two pictures show in each cell once they are aligned: all that the flow network reads of them."""

import ctypes

import cv2
import numpy as np

from ..core import native
from ..core.geometry import CELL, Array

# With x and y the slopes of the two pictures' mean, and t their difference, in grey levels: native/kernels/moments.c.
MOMENTS = "xx", "xy", "yy", "xt", "yt", "tt", "change", "detail", "discord", "agreement"
EDGE_SHARE = 0.05  # of a straight edge's squared slope that counts, since it pins one of the two directions
HALF_PINNED = 4  # squared grey levels a pixel: fainter detail is what codecs freeze and noise swamps
_BORDER = 1, 1, 1, 16  # top, bottom, left and right, for the slopes and the widest vector


def backwarp(picture: Array, flow: Array) -> Array:
    """The later uint8 picture moved back onto the earlier one, from 0 to 1."""
    flow, moved = np.ascontiguousarray(flow, np.complex64), np.empty(picture.shape, np.float32)
    if picture.shape != (flow.shape[0] * CELL, flow.shape[1] * CELL):
        raise ValueError(f"a flow of shape {flow.shape} does not fit a picture of shape {picture.shape}")
    native.function("backwarp")(ctypes.byref(native.Samples.of(picture)), native.address(flow), native.address(moved))
    return moved


def cell_moments(first: Array, aligned: Array) -> Array:
    """(20, rows, columns) of two float32 pictures: MOMENTS at their size, then at half of it, where blur hurts less."""
    rows, columns = (side // CELL for side in first.shape)
    moments = np.empty((2, len(MOMENTS), rows, columns), np.float32)
    sizes = (CELL, (first, aligned)), (CELL // 2, (cv2.pyrDown(first), cv2.pyrDown(aligned)))
    for (cell, pictures), output in zip(sizes, moments, strict=True):
        padded = [cv2.copyMakeBorder(each, *_BORDER, cv2.BORDER_REPLICATE) for each in pictures]
        native.function("moments")(*map(native.address, padded), rows, columns, cell, native.address(output))
    return moments.reshape(-1, rows, columns)


def shared_texture(moments: Array) -> Array:
    """From 0 where a cell is blank, or shows only noise or a straight edge, to 1 where both pictures have a corner."""
    half = dict(zip(MOMENTS, moments[len(MOMENTS) :], strict=True))
    energy = half["xx"] + half["yy"]
    weakest = (half["xx"] * half["yy"] - half["xy"] ** 2) / (energy + 1e-3)
    pinning = np.maximum(weakest + EDGE_SHARE * energy, 0)
    texture: Array = pinning / (pinning + HALF_PINNED + half["discord"])
    return texture
