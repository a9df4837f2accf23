"""Dense inverse search (DIS): the first guess at a flow. native/kernels/search.c has the method."""

import math
from collections.abc import Sequence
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


class _Reduced(NamedTuple):
    """A picture as it is searched."""

    pixels: Array
    cell: int  # of those, to a cell's side


def dis_flow(first: Array, second: Array, search: Search, guess: Similarity | None = None) -> Array:
    """Between two uint8 pictures, at CELL spacing. With a guess, the search starts from that motion."""
    if guess is not None:
        flow = dis_flow(first, sample(second, 1, guess(lattice(first.shape, 1))), search)
        return np.asarray(guess(lattice(flow.shape, CELL) + flow) - lattice(flow.shape, CELL), np.complex64)
    flows: Array = dis_flows([first, second], search)[0]
    return flows


def _reduced(picture: Array, search: Search) -> _Reduced:
    if picture.shape[0] % CELL or picture.shape[1] % CELL:
        raise ValueError(f"a picture must be of whole cells; got {picture.shape}")
    cell = CELL
    while cell > CELL >> search.halvings and min(picture.shape) >= MIN_HALVED_SIDE:
        if cell == CELL // 2:  # snow and rain would draw the search after them
            picture = cv2.medianBlur(picture, 3)
        picture, cell = cv2.resize(picture, None, None, 0.5, 0.5, cv2.INTER_AREA), cell // 2
    return _Reduced(picture, cell)


def dis_flows(pictures: Sequence[Array], search: Search) -> Array:
    """From each picture to the next, stacked."""
    if len(shapes := {picture.shape for picture in pictures}) > 1:
        raise ValueError(f"pictures must have one shape; got {' and '.join(map(str, sorted(shapes)))}")
    reduced = [_reduced(picture, search) for picture in pictures]
    (rows, columns), cell = reduced[0].pixels.shape, reduced[0].cell
    dampings, room_size = _pyramid(rows, columns)
    room = scratch(room_size)
    patches = np.empty((rows // search.stride + 1, columns // search.stride + 1, _PATCH_FLOATS), np.float32)
    flows = np.empty((len(pictures) - 1, rows // cell, columns // cell), np.complex64)
    planes = (native.Samples * len(reduced))(*[native.Samples.of(each.pixels) for each in reduced])
    levels = len(dampings), search.stride, cell, native.address(dampings)
    arrays = native.address(room), room_size, native.address(patches), native.address(flows)
    native.function("search")(planes, len(flows), *levels, *arrays)
    return flows


@lru_cache(maxsize=16)
def _pyramid(rows: int, columns: int) -> tuple[Array, int]:
    """Each level's damping, and the floats that all of them need."""
    wide_top = round(math.log2(max(rows, columns) / (TOP_PATCHES * _PATCH)))
    levels = range(max(min(wide_top, int(math.log2(min(rows, columns) / _PATCH))), 0) + 1)
    sizes = [((rows >> n) + 2 * _BORDER) * ((columns >> n) + 2 * _BORDER) for n in levels]
    return np.array([DAMPING / EASING**n for n in levels], np.float32), _PLANES * sum(sizes)
