"""How the flow that the pose leaves over changes from one frame to the next.

Steady parallax and steadily moving objects have no acceleration, so unlike the flow itself it can be masked and
weighted anew in every frame without adding shake.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, inverted, pool, sample, weighted_pool
from ..core.stage import Stage, per_frame
from ..core.timeline import MAX_REPEATS, Step, Window
from ..motion.flow import Match
from ..motion.pairs import Pair


class Acceleration(NamedTuple):
    """Fields at COARSE spacing on one frame."""

    vectors: Array  # change of velocity, in pixels a frame
    speed: Array
    confidence: Array
    mask: Array
    camera: float  # the size of the pose's own change of velocity


def stage(pairs: Stage[Pair], masks: Stage[Array], steps: Stage[Step]) -> Stage[Acceleration | None]:
    reads = pairs.span(-1, MAX_REPEATS), steps.span(-1, MAX_REPEATS), masks.own()
    return per_frame("Acceleration", acceleration_at, *reads).batched()


def acceleration_at(frame: int, pairs: Window[Pair], steps: Window[Step], masks: Window[Array]) -> Acceleration | None:
    """None for a repeat, and at either end of a shot."""
    onward = next((n for n in range(frame, steps.frames.stop) if not steps[n].repeat), None)
    if frame == 0 or onward is None or steps[frame - 1].repeat or steps[frame - 1].cut or steps[onward].cut:
        return None
    return between(pairs[frame - 1].match, pairs[onward].match, steps[frame - 1], steps[onward], masks[frame])


def between(arrival: Match, departure: Match, before: Step, after: Step, mask: Array) -> Acceleration:
    """From the flows and steps into a frame and out of it."""
    points = departure.points
    residual, back = arrival.flow - before.pose.flow(points), before.pose.inverse()
    earlier = inverted(residual, CELL, points, back)
    incoming = sample(residual, CELL, earlier) / before.duration
    outgoing = (departure.flow - after.pose.flow(points)) / (after.pose.linear * after.duration)
    confidence = departure.confidence * sample(arrival.confidence, CELL, earlier, cv2.BORDER_CONSTANT)
    confidence *= min(before.confidence, after.confidence)
    corners = points[:: len(points) - 1, :: points.shape[1] - 1]
    camera = np.abs(after.pose.flow(corners) / after.duration + back.flow(corners) / before.duration).mean()
    vectors, speed = weighted_pool(outgoing - incoming, confidence**2), pool(np.abs(outgoing + incoming)) / 2
    return Acceleration(vectors, speed, pool(confidence), pool(mask.astype(np.float32)), float(camera))
