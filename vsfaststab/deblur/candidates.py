"""Each frame's speed and sharpness, and the candidate references: nearby frames of the same scene in the same light."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.geometry import COARSE, Array, Similarity
from ..core.stage import Stage, per_frame
from ..core.timeline import MAX_REPEATS, Motion, Window, walk
from ..motion.levels import USUAL_LEVELS
from ..motion.small_picture import SmallFrame
from ..outpaint.exposure import SHADOW, Exposure
from .gradients import structure_tensor

FLASH = 0.15  # log of the brightness ratio between two frames; automatic exposure never changes this fast
HIGHLIGHT_SLACK = 1.02  # a ratio of brightness that cannot be seen
MIN_CONFIDENCE = 0.05  # of an inter-frame motion; frames cannot be aligned across a less confident one


class BlurCues(NamedTuple):
    speed: float  # of the camera during the exposure, in pixels per frame
    direction: float  # of that motion, in radians modulo pi
    brightness: float  # the log of the mean, as a share of white
    highlights: float  # the share of white that few pixels exceed
    structure: Array  # (rows, columns, 3) at COARSE spacing: the structure tensor


class Candidate(NamedTuple):
    frame: int
    time: float  # in usual frame times; negative in the past
    pose: Similarity  # candidate_from_frame
    exposure: Exposure  # frame_from_candidate


def stage(small: Stage[SmallFrame], motions: Stage[Motion]) -> Stage[BlurCues]:
    return per_frame("BlurCues", cues_at, small.own(), motions.around(MAX_REPEATS + 1)).batched()


def cues_at(frame: int, small: Window[SmallFrame], motions: Window[Motion]) -> BlurCues:
    own = small[frame]
    corner = complex(*own.colours.shape[1::-1]) * COARSE / 4  # halfway out, where a rotation has its typical speed
    probes = np.array([corner, -corner, corner.conjugate(), -corner.conjugate()])
    beside = [next(walk(motions, frame, MAX_REPEATS + 1, side), None) for side in (-1, 1)]
    velocities = np.array([each.pose.flow(probes) / each.time for each in beside if each and each.time] or [0 * probes])
    # Where the camera reverses, the two motions cancel, but it does not stand still for the whole exposure.
    squared = (np.mean(np.abs(velocities.mean(axis=0)) ** 2) + np.mean(np.abs(velocities) ** 2)) / 2
    speed, direction = math.sqrt(squared), float(np.angle(np.sum(velocities**2))) / 2
    # The mean is that of the colours, since the small picture clips lamps in some frames and not in others.
    top = own.picture.floor + own.picture.level * (128 + USUAL_LEVELS / 2)
    mean, highlights = (max(each, 0) + SHADOW for each in (float(own.colours[..., 0].mean()), top))
    return BlurCues(speed, direction, math.log(mean), highlights, structure_tensor(own.picture))


def find_candidates(
    frame: int, radius: int, motions: Window[Motion], exposures: Window[Exposure], cues: Window[BlurCues]
) -> Iterator[Candidate]:
    """The earlier frames and then the later ones, nearest first, up to a cut, a flash or a failed match."""
    for side in (-1, 1):
        gain, offsets, last = 1.0, np.zeros(3), frame
        for each in walk(motions, frame, radius, side):
            # Only one of the motions since the last picture leads to a new picture; the others lead to repeats.
            between = range(min(last, each.frame), max(last, each.frame))
            change = next((exposures[n] for n in between if not motions[n].repeat), Exposure())
            jump = max(abs(math.log(change.gain)), abs(cues[each.frame].brightness - cues[last].brightness))
            if jump > FLASH or each.confidence < MIN_CONFIDENCE:
                break
            if side > 0:
                gain /= change.gain
                offsets = offsets - gain * np.array(change.offsets)
            else:
                offsets = offsets + gain * np.array(change.offsets)
                gain *= change.gain
            last = each.frame
            exposure = Exposure(_limited_gain(gain, cues[frame], cues[each.frame]), tuple(offsets.tolist()))
            if each.time:  # a time of 0 is the same picture, in a long freeze
                yield Candidate(each.frame, each.time, each.pose, exposure)


def _limited_gain(gain: float, own: BlurCues, theirs: BlurCues) -> float:
    """Limit an exposure gain to what the highlights show. A clipped sky does not change, and would get a halo."""
    seen = own.highlights / theirs.highlights
    return min(max(gain, min(seen / HIGHLIGHT_SLACK, 1)), max(seen * HIGHLIGHT_SLACK, 1))
