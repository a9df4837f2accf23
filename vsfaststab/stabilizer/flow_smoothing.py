"""The flow smoothing network (section 4.3): which part of each frame's acceleration is the camera's doing."""

from collections.abc import Sequence

import numpy as np

from ..core.geometry import COARSE, Array, as_channels, from_channels, lattice
from ..core.stage import Stage, per_batch, same_shapes
from ..core.timeline import Step, Window, shot
from ..inference import Network
from .acceleration import Acceleration

HISTORY = 3  # frames each way over which activity is averaged: a limb stays busy, while a jolt passes


def stage(accelerations: Stage[Acceleration | None], steps: Stage[Step], network: Network) -> Stage[Array | None]:
    return per_batch("Smooth", camera_shake, accelerations.around(HISTORY), steps.around(HISTORY), network)


def camera_shake(
    frames: range, accelerations: Window[Acceleration | None], steps: Window[Step], network: Network
) -> list[Array | None]:
    own = {frame: found for frame in frames if (found := accelerations[frame])}
    shake: dict[int, Array] = {}
    for run in same_shapes(own, lambda frame: own[frame].vectors.shape):
        nearby = [[found for n in shot(steps, frame, HISTORY) if (found := accelerations[n])] for frame in run]
        outputs = network(network_inputs([own[frame] for frame in run], nearby))
        shake |= zip(run, from_channels(outputs["shake"]), strict=True)
    return [shake.get(frame) for frame in frames]


def network_inputs(own: Sequence[Acceleration], nearby: Sequence[Sequence[Acceleration]]) -> dict[str, Array]:
    vectors = np.stack([each.vectors for each in own])
    points = lattice(vectors.shape[1:], COARSE)
    return {
        "acceleration": as_channels(vectors),
        "activity": np.stack([_activity(each) for each in nearby]),
        "confidence": np.stack([each.confidence for each in own])[:, None],
        "mask": np.stack([each.mask for each in own])[:, None],
        "position": as_channels(np.broadcast_to(points / abs(points[0, 0]), vectors.shape)),
    }


def _activity(nearby: Sequence[Acceleration]) -> Array:
    """(3, rows, columns): the mean size of the acceleration, of the leftover speed and of the camera's acceleration."""
    weights = np.stack([each.confidence for each in nearby]) + 1e-3
    weights /= weights.sum(0)
    size = (np.abs(np.stack([each.vectors for each in nearby])) * weights).sum(0)
    speed = (np.stack([each.speed for each in nearby]) * weights).sum(0)
    return np.stack([size, speed, np.full_like(size, sum(each.camera for each in nearby) / len(nearby))])
