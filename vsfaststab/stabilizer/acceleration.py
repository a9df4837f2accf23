"""How the flow that the pose leaves over changes from one frame to the next.

Steady parallax and steadily moving objects have no acceleration. So unlike the flow itself, it can be masked and
weighted anew in every frame without adding shake, and every layer of the scene tells the same of the camera.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import COARSE, MIN_POOLED, Array, Similarity
from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import MAX_REPEATS, Step, Window, shot
from ..motion.flow import BLANK_TEXTURE, Match, chained
from ..motion.masks import SharedRegion
from ..motion.pairs import Pair

SPAN_SECONDS = 1 / 45  # each way; at high rates, the change over a single frame would be lost in the flow's noise


class Acceleration(NamedTuple):
    """Fields at COARSE spacing on one frame. Velocities are in pixels for each `span` of steps."""

    vectors: Array  # change of velocity
    speed: Array
    confidence: Array
    texture: Array
    mask: Array
    camera: Similarity  # its flow is the steps' own change of velocity
    camera_size: float = 0  # the mean length of that flow at the frame's corners
    span: int = 1  # 1 at usual rates
    missed: Similarity = Similarity()  # its flow is the change of velocity that later rounds took from `vectors`
    memory: float = 1  # spans for which accelerations, summed, tell the camera's velocity better than the steps do

    def packed(self, shape: tuple[int, ...], *maps: Array) -> list[Array]:
        """The vectors and some of the maps, as a kernel reads them."""
        vectors = native.packed(self.vectors, np.complex64, shape)
        return [vectors, *[native.packed(each, np.float32, shape) for each in maps]]


class Move(NamedTuple):
    """Some steps in a row, as one."""

    match: Match
    step: Step


type Accelerations = Stage[Acceleration | None]


def span_of(rate: float) -> int:
    return frames_in(SPAN_SECONDS, rate)


def stage(pairs: Stage[Pair], regions: Stage[SharedRegion], steps: Stage[Step], rate: float) -> Accelerations:
    span = span_of(rate)
    reads = pairs.span(-span, span - 1 + MAX_REPEATS), steps.span(-span, span - 1 + MAX_REPEATS), regions.own()
    return per_frame("Acceleration", acceleration_at, *reads, span).batched(SHORT_BATCH)


def acceleration_at(
    frame: int, pairs: Window[Pair], steps: Window[Step], regions: Window[SharedRegion], span: int
) -> Acceleration | None:
    """None for a repeat, and at either end of a shot."""
    frames = shot(steps, frame, span + MAX_REPEATS)
    before = [n for n in range(max(frame - span, frames[0]), frame) if not steps[n].repeat]
    last = frames[-1] + (not steps[frames[-1]].cut)
    after = [n for n in range(frame, min(last, frame + span + MAX_REPEATS)) if not steps[n].repeat]
    count = min(len(before), len(after))
    if not count or before[-1] != frame - 1:
        return None

    def move(numbers: list[int]) -> Move:
        if count == 1:  # as at usual rates
            return Move(pairs[numbers[0]].match, steps[numbers[0]])
        pose, parts = Similarity(), [steps[n] for n in numbers]
        for step in parts:
            pose = step.pose @ pose
        whole = Step(pose, min(step.confidence for step in parts), sum(step.duration for step in parts) / count)
        return Move(chained([pairs[n].match for n in numbers]), whole)

    return between(move(before[-count:]), move(after[:count]), regions[frame].mask, count)


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(ctypes.c_int, "rows columns"),
        *native.fields(ctypes.c_float * 4, "before after"),
        *native.fields(ctypes.c_float, "duration_before duration_after trust blank_texture floor"),
        *native.fields(ctypes.c_void_p, "arrival departure arrival_confidence confidence texture mask"),
        *native.fields(ctypes.c_void_p, "residual vectors maps"),
    )


def between(into: Move, out_of: Move, mask: Array, span: int = 1) -> Acceleration:
    """Each cell is followed back along the arriving flow, by native/kernels/acceleration.c."""
    (arrival, before), (departure, after) = into, out_of
    shape, coarse = mask.shape, (mask.shape[0] // 2, mask.shape[1] // 2)
    given = [native.packed(each.flow, np.complex64, shape) for each in (arrival, departure)]
    given += [native.packed(each, np.float32, shape) for each in (arrival.confidence, *departure[1:], mask)]
    room, vectors, maps = np.empty(shape, np.complex64), np.empty(coarse, np.complex64), np.empty((4, *coarse), "f")
    poses = before.pose.numbers, after.pose.numbers
    settings = before.duration, after.duration, min(before.confidence, after.confidence), BLANK_TEXTURE, MIN_POOLED
    job = _Job(*shape, *poses, *settings, *map(native.address, (*given, room, vectors, maps)))
    native.function("accelerate")(ctypes.byref(job))
    (on_linear, on_shift), (back_linear, back_shift) = after.pose, before.pose.inverse()
    linear = 1 + (on_linear - 1) / after.duration + (back_linear - 1) / before.duration
    speed, confidence, texture, mask = maps
    camera = Similarity(linear, on_shift / after.duration + back_shift / before.duration)
    return Acceleration(vectors, speed, confidence, texture, mask, camera, _size_at_corners(camera, coarse), span)


def _size_at_corners(camera: Similarity, shape: tuple[int, int]) -> float:
    corner, (linear, shift) = complex(shape[1], shape[0]) * COARSE / 2, camera
    falling, rising = (linear - 1) * corner, (linear - 1) * corner.conjugate()
    return (abs(shift + falling) + abs(shift - falling) + abs(shift + rising) + abs(shift - rising)) / 4
