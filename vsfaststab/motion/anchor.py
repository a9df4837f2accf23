"""Registering key frames directly to a distant reference frame, so that tripod mode does not drift."""

from typing import NamedTuple

import numpy as np

from ..core.geometry import CELL, Similarity, depth_inside, fit_similarity, lattice, sample, smoothstep
from ..core.stage import Read, Stage, per_frame
from ..core.timeline import Window
from ..inference import Network
from ..options import USUAL
from .flow import Match, match
from .pairs import comparable, far_shift, rough_pose
from .small_picture import SmallFrame

ANCHOR_SPACING = 10  # frames; the steps between two anchors drift by far less than a pixel
REFINEMENTS = 2  # further matches from the better first guess, each with less motion left to measure
TOLERANCES = (0.5, 0.3, 0.2)  # pixels, in each round of the fit: it closes in on one layer of the scene
INLIER = 1.5  # pixels within which a cell agrees; parallax grows over a long gap
SUPPORT = (0.03, 0.1)  # share of the view that agrees, over which confidence rises; less matches by chance


class Anchor(NamedTuple):
    pose: Similarity  # frame_from_reference
    confidence: float


def stage(small: Stage[SmallFrame], reference: int, network: Network) -> Stage[Anchor]:
    fixed = Read(small, reference, reference, is_fixed=True)
    return per_frame("Anchor", anchor_at, fixed, small.own(), network).every(ANCHOR_SPACING)


def anchor_at(key: int, fixed: Window[SmallFrame], small: Window[SmallFrame], network: Network) -> Anchor:
    reference, frame = fixed[fixed.frames.start], small.or_last(key)
    if not comparable(reference, frame):
        return Anchor(Similarity(), 0)
    guesses = Similarity(), far_shift(reference.picture.pixels, frame.picture.pixels)
    best = max((_refine(network, reference, frame, guess) for guess in guesses), key=lambda each: each.confidence)
    for _ in range(REFINEMENTS):
        best = _refine(network, reference, frame, best.pose)
    return Anchor(best.pose, float(smoothstep(best.confidence, *SUPPORT)))


def _refine(network: Network, reference: SmallFrame, frame: SmallFrame, pose: Similarity) -> Anchor:
    """The frame is moved onto the reference first, which leaves the flow stage only a small, even motion to measure."""
    first, second = reference.picture.pixels, frame.picture.pixels
    found = match(network, first, sample(second, 1, pose(lattice(first.shape, 1))), USUAL)
    moved = pose(found.points)
    shared = depth_inside(moved, complex(*first.shape[::-1]) / 2) > CELL
    confidence = found.confidence * reference.usable * shared * sample(frame.usable.astype(np.float32), CELL, moved)
    left = rough_pose(Match(found.flow, confidence))
    for tolerance in TOLERANCES:
        weights = confidence**2 / (1 + np.abs(found.flow - left.flow(found.points)) ** 2 / tolerance**2) ** 2
        left = fit_similarity(found.points, found.flow, weights)
    agreeing = confidence[np.abs(found.flow - left.flow(found.points)) < INLIER].sum() / max(1, reference.usable.sum())
    return Anchor(pose @ left, float(agreeing)) if left.is_plausible() else Anchor(pose, 0)
