"""Tripod mode: the correction that puts a frame onto the reference view."""

import cmath
import math

import numpy as np

from ..core.geometry import Similarity, smoothstep
from ..core.stage import Stage, per_frame
from ..core.timeline import Motion, Neighbour, Window, shot, walk
from ..motion.anchor import Anchor
from .correction import Correction
from .zones import Smoothing

ANCHORS = 2  # each way are averaged, so that no one's error shows as a jump
FULL_LOCK = 0.4  # share of the nearby anchors that must have found the view for the lock to be whole


def stage(
    path: Stage[Correction], anchors: Stage[Anchor], motions: Stage[Motion], smoothing: Smoothing
) -> Stage[Correction]:
    radius = ANCHORS * anchors.spacing
    reads = path.own(), anchors.around(radius), motions.around(radius + 1)
    return per_frame("Tripod", locked, *reads, smoothing, radius)


def locked(
    frame: int,
    path: Window[Correction],
    anchors: Window[Anchor],
    motions: Window[Motion],
    smoothing: Smoothing,
    radius: int,
) -> Correction:
    """Averages what the nearby anchors imply.

    Where they have lost the view, and beside a zone that stays as it was shot, it eases back to the smooth path.
    """
    near = [Neighbour(frame, 0, Similarity(), 1), *walk(motions, frame, radius, -1), *walk(motions, frame, radius, 1)]
    free, lock, total, possible = path[frame], Correction(), 0.0, 1e-9
    for neighbour in near:
        for key in _keys_showing(neighbour.frame, anchors.frames, motions):
            nearness = math.cos(math.pi / 2 * (key - frame) / radius) ** 2
            weight = nearness * anchors[key].confidence * (neighbour.confidence + 1e-3)
            possible += nearness * (neighbour.confidence + 1e-3)
            if weight:
                total += weight
                pose = anchors[key].pose.inverse() @ neighbour.pose
                implied = free._replace(shift=pose.shift, log_linear=cmath.log(pose.linear), held=0, fade=1)
                lock = lock.towards(implied, weight / total)
    frames = shot(motions, frame, radius)
    fade = smoothing.lock_fades(np.array(frames), radius)[frame - frames.start]
    return free.towards(lock, float(fade * smoothstep(total / possible, 0, FULL_LOCK)))


def _keys_showing(frame: int, keys: range, motions: Window[Motion]) -> list[int]:
    """The keys among a frame and its repeats."""
    last = frame
    while last + 1 in motions.frames and motions[last].repeat:
        last += 1
    return [key for key in keys if frame <= key <= last]
