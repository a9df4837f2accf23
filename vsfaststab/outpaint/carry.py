"""What leaves the frame goes on moving as it did: the measured flow is carried along with the scene, beyond the edge.

1. The flow that the pose leaves is moved to the next frame by itself, so an outline in it keeps to its object.
2. Where that frame's flow was measured, it takes over.
3. Elsewhere the carried flow changes as it did in nearby cells that moved alike. So a body that bobs in the frame
   bobs beyond it too, and the street behind it does not.

The same is done backwards in time, for what is yet to enter the frame.
"""

import ctypes
import struct
from collections.abc import Sequence
from ctypes import c_float, c_int, c_void_p

import numpy as np

from ..core import native
from ..core.geometry import CELL, COARSE, Array
from ..core.scratch import scratch
from ..core.timeline import Step
from ..motion.flow import Match

OVERSCAN = 4  # coarse cells beyond each edge, about as far as the default `max_shift` moves a frame
MIN_CONFIDENCE = 0.3  # nothing is followed or recalled across a less certain step
SPREAD, REACH = 36, 6  # pixels over which a cell's change is shared, and coarse cells at which the kernel ends that
ALIKE, ALIKE_SHARE = 0.4, 0.25  # pixels a frame, and share of a flow, within which two cells move alike
HALF_TRUSTED = 0.15  # squared confidence at which the measured flow counts as much as the carried one
CALMING = 0.3  # share of each frame in the running mean of a cell's changes
STATE = "x", "y", "freshness", "unrest"  # the planes of a carried flow
_MEASURE = struct.Struct("PP5f0P")  # as in native/kernels/carry.c


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(c_int, "rows columns count way"),
        *native.fields(c_float, "fade spread alike alike_share half_trusted calming"),
        *native.fields(c_void_p, "hops measured states quads witnesses"),
    )


def measured_planes(matches: Sequence[Match], steps: Sequence[Step]) -> Array:
    """(frames, 3, rows, columns) with OVERSCAN: x and y of the residual in a usual frame's time, and its weight."""
    border, (rows, columns) = OVERSCAN * COARSE // CELL, matches[0].flow.shape
    planes = scratch(len(matches), 3, rows + 2 * border, columns + 2 * border)
    flows = [native.packed(each.flow, np.complex64, (rows, columns)) for each in matches]
    confidences = [native.packed(each.confidence, np.float32, (rows, columns)) for each in matches]
    table = b"".join(
        _MEASURE.pack(native.address(flow), native.address(confidence), *step.pose.numbers, step.duration)
        for flow, confidence, step in zip(flows, confidences, steps, strict=True)
    )
    native.function("widen")(table, len(matches), rows, columns, border, native.address(planes))
    return planes


def carried(measured: Array, steps: Sequence[Step], memory: int, is_forward: bool) -> Array:
    """(frames, STATE, rows, columns) for steps in a row. Freshness falls from 1 to 0 in `memory` frames unseen."""
    if is_forward:
        hops = [(step.pose.inverse(), -step.duration) for step in (steps[0], *steps[:-1])]
    else:
        hops = [(step.pose, step.duration) for step in steps[::-1]]
    table = np.array([(*pose.numbers, lead) for pose, lead in hops], np.float32)
    rows, columns = measured.shape[2:]
    measured, way = native.packed(measured, np.float32, (len(steps), 3, rows, columns)), 1 if is_forward else -1
    states, room = scratch(len(steps), len(STATE), rows, columns), scratch(2, rows, columns, len(STATE))
    settings = 1 / memory, SPREAD, ALIKE, ALIKE_SHARE, HALF_TRUSTED, CALMING
    arrays = map(native.address, (table, measured[::way], states[::way], *room))
    native.function("carry")(ctypes.byref(_Job(rows, columns, len(steps), way, *settings, *arrays)))
    return states
