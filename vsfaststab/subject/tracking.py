"""The subject in each frame, from the key frames around it.

The keys' tracks overlap, and their shares change gradually. So the subject's motion has no joints, and a key at which
it was hidden is bridged.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, smoothstep
from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.timeline import Motion, Window, shot
from ..motion.bars import Edges
from ..motion.masks import spacing_at
from ..motion.pairs import Pair
from ..options import Box
from .detection import Detection, detect
from .search_area import scene_motion

TRACK_KEYS, VOTING_KEYS = 2, 3  # keys each way: how far a track reaches, and how far a key has a say in the presence
PRESENT = (1 / 3, 2 / 3)  # shares of those votes: one key alone makes no subject, and one missed key loses none
MATCHED = (0.02, 0.15)  # mean confidence of the core, between which its flow starts to be believed


class Subject(NamedTuple):
    presence: float  # above 0, and 1 where there surely is one
    centre: complex  # in pixels
    flow: complex  # how far that point moves to the next frame
    confidence: float  # of that flow, from 0 to 1
    distance: Array  # (rows, columns) at CELL spacing: pixels from its outline, negative inside


type Subjects = Stage[Subject | None]


def stage(pairs: Stage[Pair], motions: Stage[Motion], edges: Stage[Edges], box: Box | None, rate: float) -> Subjects:
    gap = spacing_at(rate)
    radius = TRACK_KEYS * gap
    scene = per_frame("Surroundings", scene_motion, pairs.own(), edges.own(), box).batched(SHORT_BATCH)
    reads = (each.around(radius) for each in (pairs, motions, scene))
    detections = per_frame("SubjectKey", detect, *reads, edges.own(), box, radius, rate).every(gap)
    near = (each.around(VOTING_KEYS * gap - 1) for each in (detections, motions))
    return per_frame("Subject", subject_at, *near, gap).batched(SHORT_BATCH)


def subject_at(frame: int, detections: Window[Detection | None], motions: Window[Motion], gap: int) -> Subject | None:
    def nearness(key: int, keys: int) -> float:
        return math.cos(math.pi / 2 * min(abs(key - frame) / (keys * gap), 1)) ** 2

    frames = shot(motions, frame, VOTING_KEYS * gap - 1)
    voters = [key for key in detections.frames if key in frames]
    found = {key: each for key in voters if (each := detections[key])}
    step = min(frame, frames[-1] - 1)  # the last frame of a shot starts none
    if not (tracked := {key: each for key, each in found.items() if step in each.steps}):
        return None
    votes = sum(nearness(key, VOTING_KEYS) * each.certainty for key, each in found.items())
    if not (presence := smoothstep(votes / sum(nearness(key, VOTING_KEYS) for key in voters), *PRESENT)):
        return None

    weights = np.array([nearness(key, TRACK_KEYS) * each.certainty for key, each in tracked.items()])
    centres, flows, matched = np.transpose([each.at(step) for each in tracked.values()])
    centre, flow = (complex(np.average(each, weights=weights * matched.real)) for each in (centres, flows))
    confidence = smoothstep(float(np.average(matched.real, weights=weights)), *MATCHED)
    distances = [each.distance_at(frame, key) for key, each in tracked.items()]
    return Subject(presence, centre, flow, confidence, np.average(distances, 0, weights).astype(np.float32))
