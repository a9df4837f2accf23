"""Dense inverse search (DIS): the first guess at a flow. native/kernels/search.c has the method."""

import math
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core import native
from ..core.geometry import CELL, Array, Similarity, lattice, sample
from ..core.scratch import scratch
from ..options import Search

MIN_HALVED_SIDE = 96  # pixels; a smaller picture is searched as it is, or there would be too few patches
TOP_PATCHES = 4  # along the top of the pyramid, where one patch then reaches an eighth of the picture
DAMPING = 16384  # squared grey levels, over a patch: only strong detail pulls it off the coarser level's flow
EASING = 2  # times less of that for each level up, where long motions must be caught
_PATCH, _PATCH_FLOATS, _BORDER, _PLANES = 8, 12, 10, 7  # as in the kernel
_Pictures = native.Samples * 2


class Reduced(NamedTuple):
    """A picture as it is searched."""

    pixels: Array
    cell: int  # of those, to a cell's side


def dis_flow(first: Array, second: Array, search: Search, guess: Similarity | None = None) -> Array:
    """Between two uint8 pictures, at CELL spacing. With a guess, the search starts from that motion."""
    if guess is not None:
        flow = dis_flow(first, sample(second, 1, guess(lattice(first.shape, 1))), search)
        return np.asarray(guess(lattice(flow.shape, CELL) + flow) - lattice(flow.shape, CELL), np.complex64)
    return reduced_flow(reduced(first, search), reduced(second, search), search)


def reduced(picture: Array, search: Search) -> Reduced:
    if picture.shape[0] % CELL or picture.shape[1] % CELL:
        raise ValueError(f"a picture must be of whole cells; got {picture.shape}")
    cell = CELL
    while cell > CELL >> search.halvings and min(picture.shape) >= MIN_HALVED_SIDE:
        if cell == CELL // 2:  # snow and rain would draw the search after them
            picture = cv2.medianBlur(picture, 3)
        picture, cell = cv2.resize(picture, None, None, 0.5, 0.5, cv2.INTER_AREA), cell // 2
    return Reduced(picture, cell)


def reduced_flow(earlier: Reduced, later: Reduced, search: Search) -> Array:
    (first, cell), second = earlier, later.pixels
    if (first.shape, cell) != (second.shape, later.cell):
        raise ValueError(f"pictures must have one shape; got {first.shape} and {second.shape}")
    rows, columns = first.shape
    dampings, room_size = _pyramid(rows, columns)
    (room := scratch(room_size)).fill(0)
    patches = np.empty((rows // search.stride + 1, columns // search.stride + 1, _PATCH_FLOATS), np.float32)
    flow = np.empty((rows // cell, columns // cell), np.complex64)
    pictures = _Pictures(native.Samples.of(first), native.Samples.of(second))
    arrays = map(native.address, (dampings, room, patches, flow))
    native.function("search")(pictures, len(dampings), search.stride, cell, *arrays)
    return flow


@lru_cache(maxsize=16)
def _pyramid(rows: int, columns: int) -> tuple[Array, int]:
    """Each level's damping, and the floats that all of them need."""
    wide_top = round(math.log2(max(rows, columns) / (TOP_PATCHES * _PATCH)))
    levels = range(max(min(wide_top, int(math.log2(min(rows, columns) / _PATCH))), 0) + 1)
    sizes = [((rows >> n) + 2 * _BORDER) * ((columns >> n) + 2 * _BORDER) for n in levels]
    return np.array([DAMPING / EASING**n for n in levels], np.float32), _PLANES * sum(sizes)
