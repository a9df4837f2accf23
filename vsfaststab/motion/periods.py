"""Repeated patterns, such as a fence, in which a match that is one period off looks as good as the right one.

Two things suggest another start: the coarse shading of the picture, which does not repeat, and the steps before and
after. A second match that is as confident as the first shows that the picture repeats. The coarse shading then chooses
between them, and where there is none, the steps around do. A part of the picture may be a period off too. It is then
matched as well from the motion of the rest.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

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
EXACT = 0.005  # share of that variance; a smaller misfit is too small for a match that is MIN_PERIOD off
AS_CONFIDENT = 0.9  # of the first match's evidence
SPLIT = 0.2  # share of the texture; if this much surely moves otherwise than the rest, it could mislead the pose
CLEARLY = 1.3  # times by which one match's shading must fit better, to decide
NOISE = 0.05  # squared grey levels, added to each misfit

type Shadings = tuple[Array, Array]  # of two consecutive pictures, at 1 / REDUCTION of their size


def shadings_of(pictures: Sequence[Array]) -> list[Shadings]:
    """For each pair of consecutive uint8 (height, width) pictures."""
    reduced = (cv2.pyrDown(cv2.pyrDown(each)).astype(np.float32) for each in pictures)
    return [*pairwise(cv2.GaussianBlur(each, (0, 0), SHADING_SIGMA) for each in reduced)]


def resolved(pairs: Sequence[Matcher], matches: Sequence[Match], shadings: Sequence[Shadings]) -> list[Match]:
    """The matches of consecutive pairs of frames, with those that were a period off replaced."""
    poses = [rough_pose(each, each.evidence).pose for each in matches]
    shifts = np.array([pose.shift for pose in poses])
    usual = complex(*(np.sort(part)[len(part) // 2] for part in (shifts.real, shifts.imag)))
    return [_resolved(*each, usual) for each in zip(pairs, matches, poses, shadings, strict=True)]


def unless_off(later: Match, earlier: Match, shadings: Shadings) -> Match:
    """The match from a later guess, unless it lies a period from the earlier one, which the shading fits exactly.

    A lesser fit proves nothing, since rain or light that misled the earlier match is in the shading too.
    """
    if later is earlier:
        return later
    new, old = (rough_pose(each, each.evidence).pose for each in (later, earlier))
    if abs(new.shift - old.shift) <= MIN_PERIOD:
        return later
    is_exact = _misfit(*shadings, old) < min(EXACT * shadings[0].var(), _misfit(*shadings, new) / CLEARLY)
    return earlier if is_exact else later


def _resolved(pair: Matcher, found: Match, pose: Similarity, shadings: Shadings, usual: complex) -> Match:
    """`pose` is that of `found`, and `usual` is the median shift of the steps around."""

    def is_as_confident(other: Match) -> bool:
        return bool(other.confidence.mean() > MATCHED and other.evidence.sum() > AS_CONFIDENT * found.evidence.sum())

    misfit = _misfit(*shadings, pose)
    if abs((shift := _suggested_shift(*shadings, pose, misfit, usual)) - pose.shift) > MIN_PERIOD:
        other = pair.starting_at(Similarity(1, shift).flow(found.points))
        other = pair.starting_at((its_pose := rough_pose(other, other.evidence).pose).flow(found.points))
        if is_as_confident(other) and abs(its_pose.shift - pose.shift) > MIN_PERIOD:
            is_smoother = abs(its_pose.shift - usual) < abs(pose.shift - usual)
            if misfit / _misfit(*shadings, its_pose) > (1 / CLEARLY if is_smoother else CLEARLY):
                return other

    rigid = pose.flow(found.points)
    is_apart = np.abs(found.flow - rigid) > MIN_PERIOD
    if found.evidence[is_apart].sum() > SPLIT * found.texture.sum():
        other = pair.starting_at(rigid)
        # A subject that really moves otherwise is not matched again from there.
        if is_as_confident(other) and other.evidence[is_apart].sum() > AS_CONFIDENT * found.evidence[is_apart].sum():
            return other
    return found


def _misfit(first: Array, second: Array, pose: Similarity) -> float:
    """In squared grey levels: how much the shading of two pictures differs under `pose`, apart from their exposure."""
    points, half = lattice(first.shape, REDUCTION), complex(*first.shape[::-1]) * REDUCTION / 2
    is_shared = np.minimum(depth_inside(pose(points), half), depth_inside(points, half)) > 2 * SHADING_SIGMA * REDUCTION
    if not is_shared.any():
        return NOISE + float(first.var())
    own, moved = first[is_shared], sample(second, REDUCTION, pose(points))[is_shared]
    gain = math.sqrt((own.var() + NOISE) / (moved.var() + NOISE))  # the contrast of each picture was stretched alone
    return NOISE + float((gain * moved - own).var())


def _suggested_shift(first: Array, second: Array, pose: Similarity, misfit: float, usual: complex) -> complex:
    """The one that fits the shading best, if that is much better. With no shading to go by, it is the usual one."""
    if (variance := float(first.var())) < MIN_SHADING:
        return usual
    if misfit < EXACT * variance:
        return pose.shift
    reach = min(first.shape) // 4
    scores = cv2.matchTemplate(second, first[reach:-reach, reach:-reach], cv2.TM_CCOEFF_NORMED)
    column, row = cv2.minMaxLoc(scores)[3]
    shift = REDUCTION * complex(_peak(scores[row], column) - reach, _peak(scores[:, column], row) - reach)
    return shift if _misfit(first, second, Similarity(1, shift)) < misfit / CLEARLY else pose.shift


def _peak(scores: Array, best: int) -> float:
    """The place of the best of these (N,) scores, to a fraction of a step: a fine period is hardly more than one."""
    if not 0 < best < len(scores) - 1:
        return best
    before, own, after = scores[best - 1 : best + 2].tolist()
    return best + float((after - before) / (2 * (2 * own - before - after) + 1e-9))
