"""What two pictures show in each cell once they are aligned: all that the flow network reads of them."""

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array
from ..core.scratch import scratch

# With x and y the slopes of the two pictures' mean, and t their difference, in grey levels: native/kernels/moments.c.
MOMENTS = "xx", "xy", "yy", "xt", "yt", "tt", "change", "detail", "discord", "agreement"
EDGE_SHARE = 0.05  # of a straight edge's squared slope that counts, since it pins one of the two directions
HALF_PINNED = 4  # squared grey levels a pixel: fainter detail is what codecs freeze and noise swamps
_PLANES = (2 * len(MOMENTS),), (2,), (), ()  # of each of `Cells`
_PAD, _SIDE = 2, 32  # rows above and below the kernel's pictures, and columns between their rows


class Cells(NamedTuple):
    """Fields at CELL spacing, of one pair of pictures or stacked for several."""

    moments: Array  # (20, rows, columns): MOMENTS at the pictures' size, then at half of it, where blur hurts less
    initial_flow: Array  # (2, rows, columns)
    visible: Array  # 1 where that flow stays inside the picture
    texture: Array  # from 0 where a cell is blank, or has only noise or a straight edge, to 1 where both have a corner


class Aligned(NamedTuple):
    """Two pictures, from 0 to 1."""

    first: Array
    aligned: Array  # the later one, moved back onto the first


type Start = tuple[Array, Array, Array]  # two uint8 pictures, and a flow between them


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(native.Samples, "first second"),
        *native.fields(ctypes.c_void_p, "flow earlier aligned earlier_half aligned_half"),
        *native.fields(ctypes.c_void_p, "moments initial_flow visible texture"),
        *native.fields(ctypes.c_float, "edge_share half_pinned"),
    )


def summarise(first: Array, second: Array, flow: Array) -> Cells:
    return Cells(*(each[0] for each in summarise_each([(first, second, flow)])))


def align(first: Array, second: Array, flow: Array) -> Aligned:
    _, pictures = _summarise([(first, second, flow)])
    return Aligned(*(each[_PAD:-_PAD, _SIDE // 2 : -_SIDE // 2] for each in pictures[:2]))


def summarise_each(starts: Sequence[Start]) -> Cells:
    """For pictures of one size."""
    return _summarise(starts)[0]


def _summarise(starts: Sequence[Start]) -> tuple[Cells, list[Array]]:
    height, width = size = starts[0][0].shape
    shape, sizes = (height // CELL, width // CELL), {picture.shape for start in starts for picture in start[:2]}
    if sizes != {size} or height % CELL or width % CELL or min(shape) < 2:
        raise ValueError(f"pictures must have one shape, in whole cells; got {' and '.join(map(str, sorted(sizes)))}")
    pictures = [scratch(height // by + 2 * _PAD, width // by + _SIDE) for by in (1, 1, 2, 2)]
    cells = Cells(*(np.empty((len(starts), *planes, *shape), np.float32) for planes in _PLANES))
    room, fields = [*map(native.address, pictures)], [(native.address(each), each.strides[0]) for each in cells]
    flows = [native.packed(flow, np.complex64, shape) for _, _, flow in starts]
    jobs = [
        _Job(
            *(native.describe(first), native.describe(second), native.address(flows[n]), *room),
            *(*[start + n * stride for start, stride in fields], EDGE_SHARE, HALF_PINNED),
        )
        for n, (first, second, _) in enumerate(starts)
    ]
    native.function("summarise")((_Job * len(jobs))(*jobs), len(jobs))
    return cells, pictures
