"""What leaves the frame goes on moving as it did: the measured flow is carried along with the scene, beyond the edge.

1. The flow that the pose leaves is moved to the next frame by itself, so an outline in it keeps to its object.
2. Where that frame's flow was measured, it takes over.
3. Elsewhere the carried flow changes as it did in nearby cells that moved alike. So a body that bobs in the frame
   bobs beyond it too, and the street behind it does not.

The same is done backwards in time, for what is yet to enter the frame.
"""

import ctypes
from collections.abc import Sequence
from ctypes import c_float, c_int, c_void_p

import numpy as np

from ..core import native
from ..core.geometry import CELL, COARSE, Array, flows_of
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


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(c_int, "rows columns count"),
        *native.fields(c_float, "fade spread alike alike_share half_trusted calming"),
        *native.fields(c_void_p, "hops measured states quads witnesses"),
    )


def measured_planes(matches: Sequence[Match], steps: Sequence[Step]) -> Array:
    """(frames, 3, rows, columns) with OVERSCAN: x and y of the residual in a usual frame's time, and its weight."""
    border, (rows, columns) = OVERSCAN * COARSE // CELL, matches[0].flow.shape
    (planes := scratch(len(matches), 3, rows + 2 * border, columns + 2 * border)).fill(0)
    x, y, weight = planes[..., border:-border, border:-border].swapaxes(0, 1)
    residual = np.array([each.flow for each in matches]) - flows_of([step.pose for step in steps], matches[0].points)
    paces = np.array([1 / step.duration for step in steps], np.float32)[:, None, None]
    x[:], y[:] = residual.real * paces, residual.imag * paces
    weight[:] = np.square([each.confidence for each in matches])
    return planes


def carried(measured: Array, steps: Sequence[Step], memory: int, is_forward: bool) -> Array:
    """(frames, STATE, rows, columns) for steps in a row. Freshness falls from 1 to 0 in `memory` frames unseen."""
    if is_forward:
        hops = [(step.pose.inverse(), -step.duration) for step in (steps[0], *steps[:-1])]
    else:
        hops, measured = [(step.pose, step.duration) for step in steps[::-1]], measured[::-1]
    table = np.array([(*pose.numbers, lead) for pose, lead in hops], np.float32)
    measured, (count, _, rows, columns) = np.ascontiguousarray(measured), measured.shape
    states, room = scratch(count + 1, len(STATE), rows, columns), scratch(2, rows, columns, len(STATE))
    states[0] = 0
    settings = 1 / memory, SPREAD, ALIKE, ALIKE_SHARE, HALF_TRUSTED, CALMING
    job = _Job(rows, columns, count, *settings, *map(native.address, (table, measured, states, *room)))
    native.function("carry")(ctypes.byref(job))
    return states[1:] if is_forward else states[:0:-1]
