"""What two pictures show in each cell once they are aligned: all that the flow network reads of them."""

import ctypes
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array
from ..core.scratch import scratch

# With x and y the slopes of the two pictures' mean, and t their difference, in grey levels: native/kernels/moments.c.
MOMENTS = "xx", "xy", "yy", "xt", "yt", "tt", "change", "detail", "discord", "agreement"
EDGE_SHARE = 0.05  # of a straight edge's squared slope that counts, since it pins one of the two directions
HALF_PINNED = 4  # squared grey levels a pixel: fainter detail is what codecs freeze and noise swamps
_PAD, _SIDE = 2, 32  # rows above and below the kernel's pictures, and columns between their rows


class Summary(NamedTuple):
    """The first four are at CELL spacing, and the pictures run from 0 to 1."""

    moments: Array  # (20, rows, columns): MOMENTS at the pictures' size, then at half of it, where blur hurts less
    initial_flow: Array  # (2, rows, columns)
    visible: Array  # 1 where that flow stays inside the picture
    texture: (
        Array  # from 0 where a cell is blank, or shows only noise or a straight edge, to 1 where both have a corner
    )
    first: Array
    aligned: Array  # the later picture, moved back onto the first


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(native.Samples, "first second"),
        *native.fields(ctypes.c_void_p, "flow earlier aligned earlier_half aligned_half"),
        *native.fields(ctypes.c_void_p, "moments initial_flow visible texture"),
        *native.fields(ctypes.c_float, "edge_share half_pinned"),
    )


def summarise(first: Array, second: Array, flow: Array) -> Summary:
    """Of two uint8 pictures, and a flow between them."""
    (height, width), cells = first.shape, (first.shape[0] // CELL, first.shape[1] // CELL)
    if second.shape != first.shape or height % CELL or width % CELL or min(cells) < 2:
        raise ValueError(f"pictures must have one shape, in whole cells; got {first.shape} and {second.shape}")
    flow = native.packed(flow, np.complex64, cells)
    pictures = [scratch(height // by + 2 * _PAD, width // by + _SIDE) for by in (1, 1, 2, 2)]
    fields = [np.empty((*planes, *cells), np.float32) for planes in ((2 * len(MOMENTS),), (2,), (), ())]
    samples, arrays = map(native.Samples.of, (first, second)), map(native.address, (flow, *pictures, *fields))
    native.function("summarise")(ctypes.byref(_Job(*samples, *arrays, EDGE_SHARE, HALF_PINNED)))
    return Summary(*fields, *(each[_PAD:-_PAD, _SIDE // 2 : -_SIDE // 2] for each in pictures[:2]))
