"""Each frame matched to the next: the flow, a rough pose, and how alike the two are."""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, Similarity, as_pairs, depth_inside, lattice, sample
from ..core.planes import Tags
from ..core.stage import Stage, per_frame
from ..core.timeline import Window
from ..inference import Network
from ..options import Search
from .flow import Match, match
from .small_picture import SmallFrame

POOR_MATCH = 0.15  # mean confidence under which DIS may have missed a large shift
FAR_SHIFT = 2 * CELL  # pixels; a shorter shift was within DIS's grasp, and is not worth a second search
BLANK_RANGE = 3  # grey levels; a flatter frame would agree with any flow at all
MIN_OVERLAP = 0.3  # share of a frame: over less, a correlation is chance
FIT_CONFIDENCE, FIT_SHARE_OF_BEST = 0.05, 0.6  # a cell needs both to vote; the share adapts to poor footage
MIN_FIT_CELLS, MAX_FIT_CELLS = 6, 400  # fewer have no median to speak of, and more only cost time


class Pair(NamedTuple):
    match: Match
    rough_pose: Similarity
    tags: Tags  # of the earlier frame; `ends_shot` also where the later one starts a shot
    matched: float = 0  # mean confidence over the usable cells
    likeness: float = 0  # correlation of the two pictures' coarse structure
    difference: float = 255  # mean change of grey level, with nothing aligned


def stage(small: Stage[SmallFrame], network: Network, search: Search) -> Stage[Pair]:
    return per_frame("Flow", pair_at, small.span(0, 1), network, search)


def pair_at(frame: int, small: Window[SmallFrame], network: Network, search: Search) -> Pair:
    first, second = small[frame], small.or_last(frame + 1)
    if frame == small.frames[-1] or first.tags.ends_shot or second.tags.starts_shot or not comparable(first, second):
        nothing = Match(np.zeros(first.usable.shape, np.complex64), np.zeros(first.usable.shape, np.float32))
        return Pair(nothing, Similarity(), first.tags._replace(ends_shot=True))
    found, usable = usable_match(network, first, second, search), max(1, int(first.usable.sum()))
    if found.confidence.sum() < POOR_MATCH * usable:
        guess = far_shift(first.picture.pixels, second.picture.pixels)
        if abs(guess.shift) > FAR_SHIFT:
            retried = usable_match(network, first, second, search, guess)
            found = max(found, retried, key=lambda each: float(each.confidence.sum()))
    pose, matched = rough_pose(found), float(found.confidence.sum()) / usable
    likeness = max(_likeness(first.colours[..., 0], second.colours[..., 0], each) for each in (pose, Similarity()))
    difference = cv2.norm(first.picture.pixels, second.picture.pixels, cv2.NORM_L1) / first.picture.pixels.size
    return Pair(found, pose, first.tags, matched, likeness, difference)


def comparable(first: SmallFrame, second: SmallFrame) -> bool:
    same_scan = (first.tags.field is None) == (second.tags.field is None)
    return same_scan and first.usable.shape == second.usable.shape


def usable_match(
    network: Network, first: SmallFrame, second: SmallFrame, search: Search, guess: Similarity | None = None
) -> Match:
    """The flow, confident only where both frames allow motion to be measured."""
    found = match(network, first.picture.pixels, second.picture.pixels, search, guess)
    confidence = found.confidence * first.usable
    if not second.usable.all():
        confidence *= sample(second.usable.astype(np.float32), CELL, found.points + found.flow)
    has_detail = all(np.ptp(each.picture.pixels[2::4, 2::4]) > BLANK_RANGE for each in (first, second))
    return Match(found.flow, confidence * has_detail)


def far_shift(first: Array, second: Array) -> Similarity:
    """A shift too large for DIS to find, by phase correlation at a quarter of the size."""
    first, second = (cv2.pyrDown(cv2.pyrDown(picture)).astype(np.float32) for picture in (first, second))
    (x, y), _ = cv2.phaseCorrelate(first, second, cv2.createHanningWindow(first.shape[::-1], cv2.CV_32F))
    return Similarity(1, 4 * complex(x, y)) if np.isfinite(x + y) else Similarity()


def rough_pose(found: Match) -> Similarity:
    """The motion that most confident cells share, by least median of squares: a start for the pose network."""
    least = max(FIT_CONFIDENCE, FIT_SHARE_OF_BEST * float(found.confidence.max()))
    confident = np.flatnonzero(found.confidence > least)
    if len(confident) < MIN_FIT_CELLS:
        return Similarity()
    confident = confident[:: -(-len(confident) // MAX_FIT_CELLS)]
    points = found.points.ravel()[confident]
    moved = points + found.flow.ravel()[confident]
    matrix, _ = cv2.estimateAffinePartial2D(as_pairs(points), as_pairs(moved), method=cv2.LMEDS, refineIters=2)
    pose = Similarity() if matrix is None else Similarity(complex(*matrix[:, 0]), complex(*matrix[:, 2]))
    return pose if pose.is_plausible() else Similarity()


def _likeness(first: Array, second: Array, pose: Similarity) -> float:
    """Correlation over what both coarse pictures show."""
    moved = pose(lattice(first.shape, COARSE))
    shared = depth_inside(moved, complex(*first.shape[::-1]) * COARSE / 2) > 0
    if shared.mean() < MIN_OVERLAP:
        return 0
    a, b = first[shared], sample(second, COARSE, moved)[shared]
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-12))
