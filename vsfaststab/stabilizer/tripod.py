"""Tripod mode: the correction that puts a frame onto the reference view."""

import cmath
import math

import numpy as np

from ..core.geometry import Similarity, smoothstep
from ..core.stage import Stage, per_frame
from ..core.timeline import Motion, Neighbour, Window, shot, walk
from ..core.turning import composed, fit_turn
from ..motion.anchor import Anchor
from .correction import Correction
from .zones import Smoothing

ANCHORS = 2  # each way are averaged, so that no one's error shows as a jump
FULL_LOCK = 0.4  # share of the nearby anchors that must have found the view for the lock to be whole
SLIGHT_PERSPECTIVE = 0.05  # share by which the sides move further than the centre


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
                to_key = _chained(motions, frame, neighbour.frame, free.perspective)
                pose = composed(_turn_of(anchors[key], free.perspective).inverse(), to_key, free.perspective)
                implied = free._replace(shift=pose.shift, log_linear=cmath.log(pose.linear), held=0, fade=1, locked=1)
                lock = lock.towards(implied, weight / total)
    frames = shot(motions, frame, radius)
    fade = smoothing.zone_fades(np.array(frames), radius)[frame - frames.start]
    return free.towards(lock, float(fade * smoothstep(total / possible, 0, FULL_LOCK)))


def _chained(motions: Window[Motion], start: int, end: int, perspective: float) -> Similarity:
    """The turn from one frame of a shot to another."""
    pose = Similarity()
    for frame in range(min(start, end), max(start, end)):
        pose = composed(motions[frame].pose, pose, perspective)
    return pose if start < end else pose.inverse()


def _turn_of(anchor: Anchor, perspective: float) -> Similarity:
    """The anchor's own pose is the better fit while the perspective is slight."""
    if not perspective or anchor.landmarks is None:
        return anchor.pose
    turn = fit_turn(*anchor.landmarks, anchor.pose, perspective)
    share = smoothstep(perspective * float(np.abs(anchor.landmarks.points).max()) ** 2, 0, SLIGHT_PERSPECTIVE)
    return Similarity(*(own + share * (other - own) for own, other in zip(anchor.pose, turn, strict=True)))


def _keys_showing(frame: int, keys: range, motions: Window[Motion]) -> list[int]:
    """The keys among a frame and its repeats."""
    last = frame
    while last + 1 in motions.frames and motions[last].repeat:
        last += 1
    return [key for key in keys if frame <= key <= last]
