"""How the exposure changes from each frame to the next, so that a margin can be matched to its frame."""

import ctypes
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.stage import Stage, per_frame
from ..core.timeline import Step, Window
from ..motion.pairs import Pair
from ..motion.small_picture import SmallFrame

CONFIDENT, MIN_CELLS = 0.4, 8  # a cell of this confidence shows the same thing twice; fewer cells are no sample
SHADOW = 0.03  # of white, added to both sides of the ratio, or noise in black would set the gain
MAX_GAIN = 4  # either way; more is a flash, which no gain can match


class Exposure(NamedTuple):
    """The map value -> gain * value + offsets, on planes scaled to a range of 1 with black and grey at 0."""

    gain: float = 1
    offsets: tuple[float, ...] = (0, 0, 0)


def stage(small: Stage[SmallFrame], pairs: Stage[Pair], steps: Stage[Step]) -> Stage[Exposure]:
    return per_frame("Exposure", exposure_at, small.span(0, 1), pairs.own(), steps.own()).batched()


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(ctypes.c_int, "rows columns planes min_cells"),
        *native.fields(ctypes.c_float, "confident shadow max_gain"),
        *native.fields(ctypes.c_void_p, "flow confidence before after room"),
        *(("gain", ctypes.c_float), ("offsets", ctypes.c_float * 3)),
    )


def exposure_at(frame: int, small: Window[SmallFrame], pairs: Window[Pair], steps: Window[Step]) -> Exposure:
    """Interquartile means over the sure cells, by native/kernels/exposure.c.

    Each picture is read half the flow away. That blurs both alike, so the gain has no bias to pile up over many frames.
    """
    if steps[frame].cut or steps[frame].repeat:
        return Exposure()
    flow, confidence, _ = pairs[frame].match.packed()
    rows, columns, planes = shape = len(flow) // 2, flow.shape[1] // 2, small[frame].colours.shape[2]
    colours = [native.packed(small[n].colours, np.float32, shape) for n in (frame, frame + 1)]
    arrays = flow, confidence, *colours, np.empty((2 * planes + 2, rows, columns), np.float32)
    job = _Job(*shape, MIN_CELLS, CONFIDENT, SHADOW, MAX_GAIN, *map(native.address, arrays), 1)
    native.function("match_exposure")(ctypes.byref(job))
    return Exposure(job.gain, tuple(job.offsets))
