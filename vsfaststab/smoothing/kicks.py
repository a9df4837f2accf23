"""Kicks: how the flow that the pose leaves over changes from one frame to the next.

Steady parallax and steadily moving objects have no kick, so unlike the flow itself it can be masked and weighted
anew in every frame without adding shake.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry import CELL, COARSE, Array, as_channels, lattice, pool, sample, weighted_pool
from ..motion.flow import Match
from ..motion.links import Link
from ..timeline import Step, Window

HISTORY = 3  # frames each way over which activity is averaged


class Kick(NamedTuple):
    """Fields at COARSE spacing on one frame."""

    change: Array  # of velocity, in pixels a frame
    speed: Array
    confidence: Array
    mask: Array
    camera: float  # the size of the pose's own change of velocity


def kick(arrival: Match, departure: Match, before: Step, after: Step, mask: Array) -> Kick:
    """From the flows and steps into a frame and out of it."""
    points = departure.points
    residual, back = arrival.flow - before.pose.flow(points), before.pose.inverse()
    earlier = back(points - sample(residual, CELL, back(points)))
    incoming = sample(residual, CELL, earlier) / before.duration
    outgoing = (departure.flow - after.pose.flow(points)) / (after.pose.linear * after.duration)
    confidence = departure.confidence * sample(arrival.confidence, CELL, earlier, cv2.BORDER_CONSTANT)
    confidence *= min(before.confidence, after.confidence)
    corners = points[:: len(points) - 1, :: points.shape[1] - 1]
    camera = after.pose.flow(corners) / after.duration + back.flow(corners) / before.duration
    return Kick(
        weighted_pool(outgoing - incoming, confidence**2),
        pool(np.abs(outgoing + incoming)) / 2,
        pool(confidence),
        pool(mask.astype(np.float32)),
        float(np.abs(camera).mean()),
    )


def kick_at(frame: int, links: Window[Link], steps: Window[Step], mask: Array) -> Kick | None:
    """None for a repeat, and at either end of a shot."""
    onward = next((n for n in range(frame, steps.frames.stop) if not steps[n].repeat), None)
    if frame == 0 or onward is None or steps[frame - 1].repeat or steps[frame - 1].cut or steps[onward].cut:
        return None
    return kick(links[frame - 1].match, links[onward].match, steps[frame - 1], steps[onward], mask)


def activity(kicks: Sequence[Kick]) -> Array:
    """(3, rows, columns): the mean size of kick, of leftover speed and of the camera's kick, over nearby frames."""
    weights = np.stack([each.confidence for each in kicks]) + 1e-3
    weights /= weights.sum(0)
    size = (np.abs(np.stack([each.change for each in kicks])) * weights).sum(0)
    speed = (np.stack([each.speed for each in kicks]) * weights).sum(0)
    return np.stack([size, speed, np.full_like(size, sum(each.camera for each in kicks) / len(kicks))])


def network_inputs(kicks: Sequence[Kick], activities: Sequence[Array]) -> dict[str, Array]:
    change = np.stack([each.change for each in kicks])
    points = lattice(change.shape[1:], COARSE)
    return {
        "acceleration": as_channels(change),
        "activity": np.stack(activities),
        "confidence": np.stack([each.confidence for each in kicks])[:, None],
        "mask": np.stack([each.mask for each in kicks])[:, None],
        "position": as_channels(np.broadcast_to(points / abs(points[0, 0]), change.shape)),
    }
