"""How the flow that the pose leaves over changes from one frame to the next.

Steady parallax and steadily moving objects have no acceleration. So unlike the flow itself, it can be masked and
weighted anew in every frame without adding shake, and every layer of the scene tells the same of the camera.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, Similarity, inverted, pool, sample, weighted_pool
from ..core.stage import Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import MAX_REPEATS, Step, Window, shot
from ..motion.flow import Match, chained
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
    span: int = 1  # 1 at usual rates
    missed: Similarity = (
        Similarity()
    )  # its flow is the camera's change of velocity that later rounds took from `vectors`
    memory: float = 1  # spans for which accelerations, summed, tell the camera's velocity better than the steps do

    @property
    def camera_size(self) -> float:
        """At the frame's corners."""
        corner = complex(*self.vectors.shape[::-1]) * COARSE / 2
        return (
            sum(abs(self.camera(each) - each) for each in (corner, -corner, corner.conjugate(), -corner.conjugate()))
            / 4
        )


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
    return per_frame("Acceleration", acceleration_at, *reads, span).batched()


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
        pose, parts = Similarity(), [steps[n] for n in numbers]
        for step in parts:
            pose = step.pose @ pose
        whole = Step(pose, min(step.confidence for step in parts), sum(step.duration for step in parts) / count)
        return Move(chained([pairs[n].match for n in numbers]), whole)

    return between(move(before[-count:]), move(after[:count]), regions[frame].mask)._replace(span=count)


def between(into: Move, out_of: Move, mask: Array) -> Acceleration:
    (arrival, before), (departure, after) = into, out_of
    points = departure.points
    residual, back = arrival.flow - before.pose.flow(points), before.pose.inverse()
    earlier = inverted(residual, CELL, points, back)
    incoming = sample(residual, CELL, earlier) / before.duration
    outgoing = (departure.flow - after.pose.flow(points)) / (after.pose.linear * after.duration)
    confidence = departure.confidence * sample(arrival.confidence, CELL, earlier, cv2.BORDER_CONSTANT)
    confidence *= min(before.confidence, after.confidence)
    onward, backward = np.subtract(after.pose, (1, 0)) / after.duration, np.subtract(back, (1, 0)) / before.duration
    camera = Similarity(*(onward + backward + (1, 0)).tolist())
    weights = departure._replace(confidence=confidence).pooling_weights
    vectors, speed = weighted_pool(outgoing - incoming, weights), pool(np.abs(outgoing + incoming)) / 2
    return Acceleration(vectors, speed, pool(confidence), pool(departure.texture), pool(mask), camera)
