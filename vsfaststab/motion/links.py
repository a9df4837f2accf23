"""What two consecutive frames have in common."""

from typing import NamedTuple

import cv2
import numpy as np

from ..geometry import CELL, COARSE, Array, Similarity, depth_inside, lattice, pool, sample
from ..inference import Network
from ..layout import Edges
from ..timeline import Exposure
from .flow import Match, Search, match
from .rough import rough_pose
from .survey import Marks, Survey

_POOR_MATCH = 0.15  # mean confidence


class Link(NamedTuple):
    match: Match
    rough_pose: Similarity
    matched: float  # mean confidence over the usable cells
    likeness: float  # correlation of the two pictures' coarse structure
    difference: float  # mean change of grey level, with nothing aligned
    exposure: Exposure
    edges: Edges
    marks: Marks  # of the earlier frame; `ends_shot` also where the later one starts a shot


def far_shift(first: Array, second: Array) -> Similarity:
    """A shift too large for DIS to find, by phase correlation."""
    small = [cv2.pyrDown(cv2.pyrDown(picture)).astype(np.float32) for picture in (first, second)]
    (x, y), _ = cv2.phaseCorrelate(small[0], small[1], cv2.createHanningWindow(small[0].shape[::-1], cv2.CV_32F))
    return Similarity(1, 4 * complex(x, y)) if np.isfinite(x + y) else Similarity()


def masked_match(
    network: Network, first: Survey, second: Survey, search: Search, guess: Similarity | None = None
) -> Match:
    found = match(network, first.picture.pixels, second.picture.pixels, search, guess)
    confidence = found.confidence * first.usable
    if not second.usable.all():
        confidence *= sample(second.usable.astype(np.float32), CELL, found.points + found.flow)
    # A blank frame agrees with any flow at all.
    has_detail = all(np.ptp(survey.picture.pixels[2::4, 2::4]) > 3 for survey in (first, second))
    return Match(found.flow, confidence * has_detail)


def _likeness(first: Array, second: Array, pose: Similarity) -> float:
    """Correlation over what both coarse pictures show."""
    moved = pose(lattice(first.shape, COARSE))
    shared = depth_inside(moved, complex(*first.shape[::-1]) * COARSE / 2) > 0
    if shared.mean() < 0.3:
        return 0
    a, b = first[shared], sample(second, COARSE, moved)[shared]
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-12))


def _exposure(first: Survey, second: Survey, found: Match) -> Exposure:
    # Meeting halfway blurs both pictures alike, so that the gain has no bias to pile up over many frames.
    points, half = lattice(first.colours.shape[:2], COARSE), pool(found.flow) / 2
    trusted = pool(found.confidence) > 0.4
    if trusted.sum() < 8:
        return Exposure()
    before = np.atleast_3d(sample(first.colours, COARSE, points - half))[trusted]
    after = np.atleast_3d(sample(second.colours, COARSE, points + half))[trusted]
    gain = float(np.clip(_middle((np.abs(after[:, 0]) + 0.03) / (np.abs(before[:, 0]) + 0.03)), 0.25, 4))
    return Exposure(gain, (*_middle(after - gain * before).tolist(), 0, 0)[:3])


def _middle(values: Array) -> Array:
    """The mean of the middle half, along the first axis."""
    quarter = len(values) // 4
    mean: Array = np.sort(values, axis=0)[quarter:-quarter].mean(0)
    return mean


def comparable(first: Survey, second: Survey) -> bool:
    same_scan = (first.marks.field is None) == (second.marks.field is None)
    return same_scan and first.usable.shape == second.usable.shape


def link(network: Network, first: Survey, second: Survey | None, search: Search) -> Link:
    """With no second frame, the link that ends a clip."""
    if second is None or first.marks.ends_shot or second.marks.starts_shot or not comparable(first, second):
        nothing = Match(np.zeros(first.usable.shape, np.complex64), np.zeros(first.usable.shape, np.float32))
        return Link(nothing, Similarity(), 0, 0, 255, Exposure(), first.edges, first.marks._replace(ends_shot=True))
    found, usable = masked_match(network, first, second, search), max(1, int(first.usable.sum()))
    if found.confidence.sum() < _POOR_MATCH * usable:
        guess = far_shift(first.picture.pixels, second.picture.pixels)
        if abs(guess.shift) > 2 * CELL:
            retried = masked_match(network, first, second, search, guess)
            found = max(found, retried, key=lambda each: float(each.confidence.sum()))
    pose, matched = rough_pose(found), float(found.confidence.sum()) / usable
    likeness = max(_likeness(first.colours[..., 0], second.colours[..., 0], each) for each in (pose, Similarity()))
    difference = cv2.norm(first.picture.pixels, second.picture.pixels, cv2.NORM_L1) / first.picture.pixels.size
    return Link(found, pose, matched, likeness, difference, _exposure(first, second, found), first.edges, first.marks)
