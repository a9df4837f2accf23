"""Registering a frame directly to a distant one, so that tripod mode does not drift."""

from typing import NamedTuple

import numpy as np

from ..geometry import CELL, Similarity, depth_inside, fit_similarity, lattice, sample, smoothstep
from ..inference import Network
from .flow import USUAL, Match, match
from .links import comparable, far_shift
from .rough import rough_pose
from .survey import Survey


class Anchor(NamedTuple):
    pose: Similarity  # frame_from_reference
    confidence: float


def _refine(network: Network, reference: Survey, frame: Survey, pose: Similarity) -> Anchor:
    """The frame is moved onto the reference first, which leaves the flow stage only a small, even motion to measure."""
    first, second = reference.picture.pixels, frame.picture.pixels
    found = match(network, first, sample(second, 1, pose(lattice(first.shape, 1))), USUAL)
    moved = pose(found.points)
    shared = depth_inside(moved, complex(*first.shape[::-1]) / 2) > CELL
    confidence = found.confidence * reference.usable * shared * sample(frame.usable.astype(np.float32), CELL, moved)
    left = rough_pose(Match(found.flow, confidence))
    for tolerance in (0.5, 0.3, 0.2):
        weights = confidence**2 / (1 + np.abs(found.flow - left.flow(found.points)) ** 2 / tolerance**2) ** 2
        left = fit_similarity(found.points, found.flow, weights)
    agreeing = confidence[np.abs(found.flow - left.flow(found.points)) < 1.5].sum() / max(1, reference.usable.sum())
    return Anchor(pose @ left, float(agreeing)) if 0.5 < abs(left.linear) < 2 else Anchor(pose, 0)


def anchor(network: Network, reference: Survey, frame: Survey) -> Anchor:
    if not comparable(reference, frame):
        return Anchor(Similarity(), 0)
    guesses = Similarity(), far_shift(reference.picture.pixels, frame.picture.pixels)
    best = max((_refine(network, reference, frame, guess) for guess in guesses), key=lambda each: each.confidence)
    for _ in range(2):
        best = _refine(network, reference, frame, best.pose)
    return Anchor(best.pose, float(smoothstep(best.confidence, 0.03, 0.1)))
