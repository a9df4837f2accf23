"""Tripod mode: the correction that puts a frame onto the reference view."""

import cmath
import math

from ..geometry import Similarity, smoothstep
from ..motion.anchor import Anchor
from ..motion.masks import KEY_SPACING
from ..timeline import Neighbour, Step, Window, walk
from .correction import Correction

REACH = 2 * KEY_SPACING


def locked(frame: int, free: Correction, anchors: Window[Anchor], steps: Window[Step]) -> Correction:
    """Averages what the nearby key frames' anchors imply; where they have lost the view, eases back to `free`."""
    near = [Neighbour(frame, 0, Similarity(), 1), *walk(steps, frame, REACH, -1), *walk(steps, frame, REACH, 1)]
    lock, total, possible = Correction(), 0.0, 1e-9
    for neighbour in near:
        for key in _keys_showing(neighbour.frame, steps):
            nearness = math.cos(math.pi / 2 * (key - frame) / REACH) ** 2
            anchor = anchors[key // KEY_SPACING]
            weight = nearness * anchor.confidence * (neighbour.confidence + 1e-3)
            possible += nearness * (neighbour.confidence + 1e-3)
            if weight:
                total += weight
                pose = anchor.pose.inverse() @ neighbour.pose
                lock = lock.towards(Correction(pose.shift, cmath.log(pose.linear), free.unrest), weight / total)
    return free.towards(lock, float(smoothstep(total / possible, 0, 0.4)))


def _keys_showing(frame: int, steps: Window[Step]) -> list[int]:
    """The key frames among a frame and its repeats."""
    last = frame
    while last + 1 in steps.frames and steps[last].repeat:
        last += 1
    return [key for key in range(frame, last + 1) if key % KEY_SPACING == 0]
