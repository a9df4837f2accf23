"""Repeated patterns, such as a fence, in which a match that is one period off looks as good as the right one.

Two things suggest another start: the coarse shading of the picture, which does not repeat, and the steps before and
after. A second match that is as confident as the first shows that the picture repeats. The coarse shading then chooses
between them, and where there is none, the steps around do.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..core.geometry import Array, Similarity, depth_inside, lattice, sample
from .flow import Match
from .matcher import Matcher
from .rough_pose import rough_pose

REDUCTION = 4  # of the pictures in which the shading is compared
SHADING_SIGMA = 2.5  # in their pixels: enough to remove a pattern whose period is up to a tenth of the picture
MIN_PERIOD = 4  # pixels; a finer pattern does not survive in the small picture
MATCHED = 0.05  # mean confidence of the second match; with less, not even a pattern was matched
MIN_SHADING = 1  # squared grey levels; with less variance the shading tells nothing
FITTING = 0.02  # share of that variance; with a smaller misfit, no other shift is searched for
AS_CONFIDENT = 0.9  # of the first match's evidence
CLEARLY = 1.3  # times by which one match's shading must fit better, to decide
NOISE = 0.05  # squared grey levels, added to each misfit


def resolved(pairs: Sequence[Matcher], matches: Sequence[Match]) -> list[Match]:
    """The matches of consecutive pairs of frames, with those that were a period off replaced."""
    pictures = pairs[0].pixels[0], *(pair.pixels[1] for pair in pairs)
    reduced = (cv2.pyrDown(cv2.pyrDown(each)).astype(np.float32) for each in pictures)
    shadings = [cv2.GaussianBlur(each, (0, 0), SHADING_SIGMA) for each in reduced]
    poses, chosen = [rough_pose(each, each.evidence).pose for each in matches], list(matches)
    shifts = np.array([pose.shift for pose in poses])
    usual = complex(*(np.sort(part)[len(part) // 2] for part in (shifts.real, shifts.imag)))
    for n, pose in enumerate(poses):
        misfit = _misfit(shadings[n], shadings[n + 1], pose)
        shift = _suggested_shift(shadings[n], shadings[n + 1], pose, misfit, usual)
        if abs(shift - pose.shift) > MIN_PERIOD:
            other = pairs[n].starting_at(Similarity(1, shift).flow(matches[n].points))
            other = pairs[n].starting_at((found := rough_pose(other, other.evidence).pose).flow(other.points))
            if (
                other.confidence.mean() > MATCHED
                and other.evidence.sum() > AS_CONFIDENT * matches[n].evidence.sum()
                and abs(found.shift - pose.shift) > MIN_PERIOD
            ):
                gain = misfit / _misfit(shadings[n], shadings[n + 1], found)
                is_smoother = abs(found.shift - usual) < abs(pose.shift - usual)
                chosen[n] = other if gain > (1 / CLEARLY if is_smoother else CLEARLY) else chosen[n]
    return chosen


def _misfit(first: Array, second: Array, pose: Similarity) -> float:
    """In squared grey levels: how much the shading of two pictures differs under `pose`, apart from their exposure."""
    points, half = lattice(first.shape, REDUCTION), complex(*first.shape[::-1]) * REDUCTION / 2
    is_shared = np.minimum(depth_inside(pose(points), half), depth_inside(points, half)) > 2 * SHADING_SIGMA * REDUCTION
    changes = (sample(second, REDUCTION, pose(points)) - first)[is_shared]
    return NOISE + float(changes.var() if changes.size else first.var())


def _suggested_shift(first: Array, second: Array, pose: Similarity, misfit: float, usual: complex) -> complex:
    """The one that fits the shading best, if that is much better. With no shading to go by, it is the usual one."""
    if (variance := float(first.var())) < MIN_SHADING:
        return usual
    if misfit < FITTING * variance:
        return pose.shift
    reach = min(first.shape) // 4
    scores = cv2.matchTemplate(second, first[reach:-reach, reach:-reach], cv2.TM_CCOEFF_NORMED)
    column, row = cv2.minMaxLoc(scores)[3]
    shift = REDUCTION * complex(column - reach, row - reach)
    return shift if _misfit(first, second, Similarity(1, shift)) < misfit / CLEARLY else pose.shift
