"""Breaks in time: cuts, and frames that repeat the one before."""

import numpy as np

from ..core.geometry import CELL
from ..core.statistics import median
from ..core.timeline import Window
from .pairs import FAILED_MATCH, Pair

RADIUS = 4  # frames each way that a decision may read: enough to see motion beyond a run of repeats
CUT_CORRELATION = 0.75  # after a change of focus or of light, the pictures correlate more than this
CUT_DROP = 0.3  # a failed match is a cut if its mean confidence is under this share of its neighbours'
STILL, MOVING = 0.05, 0.3  # pixels per frame: the most that a repeat moves, and the least that a frame nearby must
FIELD_STILL, FIELD_MOVING = 0.2, 0.8  # the same between a frame's two fields, whose aliasing looks like motion
FIELD_SHARE = 0.25  # share of the motion between frames; fields that move more than this are truly interlaced
REPEAT_MATCH = 0.7  # share of the moving pair's confidence; with less, the lack of motion is a failed measurement
REPEAT_DIFFERENCE = 0.3  # share of the moving pair's difference, which allows for a re-encoded repeat


def is_cut(pairs: Window[Pair], frame: int) -> bool:
    """A cut is one failed match between two good ones. A flash, a blank frame and a whip pan fail at least twice."""
    pair = pairs[frame]
    beside = [pairs[n].matched for n in (frame - 1, frame + 1) if n in pairs.frames and not pairs[n].tags.ends_shot]
    return pair.correlation < CUT_CORRELATION and pair.matched < min(FAILED_MATCH, CUT_DROP * min(beside, default=1))


def may_repeat(pair: Pair) -> bool:
    return not pair.tags.ends_shot and _speed(pair) <= (FIELD_STILL if pair.tags.field == 0 else STILL)


def is_repeat(pairs: Window[Pair], frame: int) -> bool:
    """Whether the next frame shows the same instant: nothing moves, although things do just before or after."""
    pair = pairs[frame]
    within_frame = pair.tags.field == 0
    if not may_repeat(pair):
        return False
    if pair.difference == 0:
        return True
    nearby = [pairs[n] for n in range(frame - RADIUS, frame + RADIUS + 1) if n in pairs.frames]
    fastest = max((each for each in nearby if not each.tags.ends_shot), key=_speed)
    if pair.matched < REPEAT_MATCH * fastest.matched or _speed(fastest) < (FIELD_MOVING if within_frame else MOVING):
        return False
    if not within_frame:
        return pair.difference < REPEAT_DIFFERENCE * fastest.difference
    # The two fields of a progressive picture differ by their aliasing, so only their motion can tell: true fields
    # rest now and then as well, but on the whole they move as far within frames as between them.
    within, between = ([_speed(each) for each in nearby if each.tags.field == field] for field in (0, 1))
    return bool(between and median(np.array(within)) < FIELD_SHARE * np.mean(between))


def _speed(pair: Pair) -> float:
    """Pixels per frame that a point halfway to the corner moves."""
    pose, corner = pair.rough_pose, np.hypot(*pair.match.flow.shape) * CELL / 2
    return float(abs(pose.shift) + abs(pose.linear - 1) * corner / 2)
