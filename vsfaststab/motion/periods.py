"""Repeated patterns, such as a fence, in which a match that is one period off looks as good as the right one.

Two things suggest another start: the coarse shading of the picture, which does not repeat, and the steps before and
after. A second match that is as confident as the first shows that the picture repeats. The coarse shading then chooses
between them, and where there is none, the steps around do. A part of the picture may be a period off too. It is then
matched as well from the motion of the rest.

Where the spectrum shows a pattern, nearer matches count as a period apart, and the shading may decide alone.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, depth_inside, lattice, sample
from ..core.statistics import median
from .bands import along_rows, without_row_means
from .direct import Alignment, Detail
from .flow import Match
from .matcher import Matcher
from .rough_pose import rough_pose

REDUCTION = 4  # of the pictures in which the shading is compared
SHADING_SIGMA = 2.5  # in their pixels: enough to remove a pattern whose period is up to a tenth of the picture
MIN_PERIOD = 4  # pixels; two matches that are nearer may differ by parallax alone
FINEST_PERIOD = 2  # pixels, in place of that where the picture is known to repeat; no finer pattern survives in it
MIDDLE = 128  # pixels each way, in which a pattern is looked for
PEAKS, REGULAR = 0.005, 0.5  # in a pattern, this share of the frequencies holds over this share of the power
MATCHED = 0.05  # mean confidence of the second match; with less, not even a pattern was matched
MIN_SHADING = 1  # squared grey levels; with less variance the shading tells nothing
EXACT = 0.005  # share of that variance; a smaller misfit is too small for a match that is MIN_PERIOD off
CLOSE, BY_FAR = 0.02, 4  # the shading decides alone if its misfit is under this share, and this many times less
AS_CONFIDENT = 0.9  # of the first match's evidence
SPLIT = 0.2  # share of the texture; if this much surely moves otherwise than the rest, it could mislead the pose
WELL_MATCHED = 0.8  # share of the texture, which a picture that moves as one exceeds
CLEARLY = 1.3  # times by which one match's shading must fit better, to decide
NOISE = 0.05  # squared grey levels, added to each misfit


class Check(NamedTuple):
    """For the matches of one pair of frames."""

    pair: Matcher
    shadings: tuple[Array, Array]  # of the two pictures, at 1 / REDUCTION of their size
    usual: complex  # pixels: the median shift of the steps around
    is_regular: bool  # as the function of that name finds for the first of those steps

    def resolved(self, found: Match) -> Match:
        """The match, or a better one if all or a part of it was a period off."""
        pose = _pose_of(found)
        if other := self._from_another_start(found, pose):
            found, pose = other, _pose_of(other)
        return self._as_one(found, pose) or found

    def _twice_from(self, pose: Similarity) -> Match:
        """The first match only corrects the pose, which may be a pixel or two off."""
        points = lattice(self.pair.first.usable.shape, CELL)
        return self.pair.starting_at(_pose_of(self.pair.starting_at(pose.flow(points))).flow(points))

    def _from_another_start(self, found: Match, pose: Similarity) -> Match | None:
        misfit, variance = _misfit(*self.shadings, pose), float(self.shadings[0].var())
        if variance < MIN_SHADING:
            shift = self.usual
        elif misfit < EXACT * variance and not self.is_regular:
            return None
        else:
            shift = _suggested_shift(*self.shadings, pose, misfit)
        period = FINEST_PERIOD if self.is_regular else MIN_PERIOD
        if abs(shift - pose.shift) <= period:
            return None
        other = self._twice_from(Similarity(1, shift))
        if abs((its_pose := _pose_of(other)).shift - pose.shift) <= period:
            return None
        its_misfit = _misfit(*self.shadings, its_pose)
        if self.is_regular and _is_certain(self.shadings[0], its_misfit, misfit):
            return other  # a fine pattern aliases, so its right match may be the less confident one
        is_smoother = abs(its_pose.shift - self.usual) < abs(pose.shift - self.usual)
        fits = misfit / its_misfit > (1 / CLEARLY if is_smoother else CLEARLY)
        return other if fits and _is_as_confident(other, found) else None

    def _as_one(self, found: Match, pose: Similarity) -> Match | None:
        """The match from the motion of most of the picture, which in a pattern is a better start than DIS finds."""
        is_apart = np.abs(found.flow - pose.flow(found.points)) > MIN_PERIOD
        if not self.is_regular and found.evidence[is_apart].sum() <= SPLIT * found.texture.sum():
            return None
        other = self._twice_from(pose)
        if self.is_regular and self.pair.share(other) <= WELL_MATCHED:
            # The network doubts even the right flow where the pattern aliases at half the size.
            alignment = Alignment(*(Detail.of(each, None) for each in self.pair.pixels))
            other = self.pair.usable(alignment.as_match(alignment.fit(_pose_of(other))[0]))
        # A subject that really moves otherwise is not matched again from there.
        is_matched = other.evidence[is_apart].sum() >= AS_CONFIDENT * found.evidence[is_apart].sum()
        return other if is_matched and self.pair.share(other) > WELL_MATCHED else None


def checks_of(pairs: Sequence[Matcher], matches: Sequence[Match]) -> list[Check]:
    """For consecutive pairs of frames, given their first matches."""
    pictures = pairs[0].pixels[0], *(pair.pixels[1] for pair in pairs)
    shifts = np.array([_pose_of(each).shift for each in matches])
    usual = complex(median(shifts.real), median(shifts.imag))
    repeats = is_regular(pictures[0])
    return [Check(*each, usual, repeats) for each in zip(pairs, pairwise(map(shading_of, pictures)), strict=True)]


def is_regular(pixels: Array) -> bool:
    """Whether the middle of a (height, width) picture repeats, so that a few frequencies hold most of its detail."""
    wide = along_rows(pixels)
    top, left = (max(side - MIDDLE, 0) // 2 for side in wide.shape)
    middle = without_row_means(wide[top : top + MIDDLE, left : left + MIDDLE].astype(np.float32))
    # The Laplacian weakens coarse shapes, which have few frequencies too.
    power = np.sort(np.square(cv2.dft(cv2.Laplacian(middle, -1), flags=cv2.DFT_COMPLEX_OUTPUT)).sum(2), axis=None)
    return bool(power[-round(PEAKS * len(power)) :].sum() > REGULAR * power.sum())


def fits_better(found: Match, rival: Match, shadings: Sequence[Array]) -> bool:
    """Whether the shading of the two pictures clearly prefers a match to its rival."""
    first, second = shadings
    return CLEARLY * _misfit(first, second, _pose_of(found)) < _misfit(first, second, _pose_of(rival))


def shading_of(pixels: Array) -> Array:
    """float32, at 1 / REDUCTION of the size of a uint8 (height, width) picture."""
    return cv2.GaussianBlur(cv2.pyrDown(cv2.pyrDown(pixels)).astype(np.float32), (0, 0), SHADING_SIGMA)


def _is_certain(shading: Array, misfit: float, rival: float) -> bool:
    return bool(misfit < min(CLOSE * shading.var(), rival / BY_FAR))


def _pose_of(found: Match) -> Similarity:
    return rough_pose(found, found.evidence).pose


def _is_as_confident(other: Match, found: Match) -> bool:
    return bool(other.confidence.mean() > MATCHED and other.evidence.sum() > AS_CONFIDENT * found.evidence.sum())


def _misfit(first: Array, second: Array, pose: Similarity) -> float:
    """In squared grey levels: how much the shading of two pictures differs under `pose`, apart from their exposure."""
    points, half = lattice(first.shape, REDUCTION), complex(*first.shape[::-1]) * REDUCTION / 2
    is_shared = np.minimum(depth_inside(pose(points), half), depth_inside(points, half)) > 2 * SHADING_SIGMA * REDUCTION
    if not is_shared.any():
        return NOISE + float(first.var())
    own, moved = first[is_shared], sample(second, REDUCTION, pose(points))[is_shared]
    gain = math.sqrt((own.var() + NOISE) / (moved.var() + NOISE))  # the contrast of each picture was stretched alone
    return NOISE + float((gain * moved - own).var())


def _suggested_shift(first: Array, second: Array, pose: Similarity, misfit: float) -> complex:
    """The one that fits the shading best, if that is much better than `pose`, which has this misfit."""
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
