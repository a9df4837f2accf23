"""Registering key frames directly to a distant reference frame, so that tripod mode does not drift."""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, depth_inside, fit_similarity, lattice, sample, smoothstep
from ..core.stage import Read, Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import Window
from ..inference import Network
from ..options import USUAL
from .flow import Match, match
from .ground import is_scene
from .homography import agreement, fit_terms, homography_terms, mapped
from .inverse_search import dis_flow
from .moments import summarise
from .pairs import comparable
from .rough_pose import LEVER, rough_pose
from .search import far_shift
from .small_picture import SmallFrame

ANCHOR_SECONDS = 1 / 3  # between anchors; over this time the chained motions drift by far less than a pixel
REFINEMENTS = 2  # further matches from the better first guess, each with less motion left to measure
TOLERANCES = (0.5, 0.3, 0.2)  # pixels, in each iteration of the fit, which narrows down to one layer of the scene
BLURS = (0.6, 0.9, 1.3, 1.8, 2.5)  # sigmas in pixels, one of which evens out a change of focus
INLIER = 1.5  # pixels within which a cell agrees; parallax grows over a long gap
# Confidence rises between these shares of the reference's detail that agree; less can agree by chance.
SUPPORT = (0.03, 0.1)
BLOCKS = 3  # across and down, each with one landmark: enough to tell a turn from a shift
SPREADING = (1, 1, 0.5, 0.3, 0.3)  # pixels, as TOLERANCES, while a homography spreads from the cells that the pose fits


class Landmarks(NamedTuple):
    """Points of the scene that both frames show. Each array is (BLOCKS**2,)."""

    points: Array  # complex pixels, in the reference
    targets: Array  # the same points in the frame
    weights: Array  # above 0


class Anchor(NamedTuple):
    pose: Similarity  # frame_from_reference
    confidence: float
    landmarks: Landmarks | None = None  # a turning camera is fitted to these later, when its perspective is known


def spacing_at(rate: float) -> int:
    return frames_in(ANCHOR_SECONDS, rate)


def stage(
    small: Stage[SmallFrame], reference: int, ground: Read[Array | None], network: Network, rate: float
) -> Stage[Anchor]:
    fixed = Read(small, reference, reference, is_fixed=True)
    return per_frame("Anchor", anchor_at, fixed, small.own(), ground, network).every(spacing_at(rate))


def anchor_at(
    key: int, fixed: Window[SmallFrame], small: Window[SmallFrame], ground: Window[Array | None], network: Network
) -> Anchor:
    reference, frame = fixed[fixed.frames.start], small.or_last(key)
    reference = reference._replace(usable=reference.usable & (is_scene(ground, reference.usable.shape) > 0))
    if not comparable(reference, frame):
        return Anchor(Similarity(), 0)
    texture = summarise(reference.picture.pixels, reference.picture.pixels, np.zeros(reference.usable.shape)).texture
    detail = float((texture * reference.usable).sum()) + 1
    guesses = Similarity(), far_shift(reference.picture.pixels, frame.picture.pixels)
    best = max(
        (_refine(network, reference, frame, detail, guess) for guess in guesses), key=lambda each: each.confidence
    )
    for _ in range(REFINEMENTS):
        best = _refine(network, reference, frame, detail, best.pose)
    return best._replace(confidence=float(smoothstep(best.confidence, *SUPPORT)))


def _equally_sharp(first: Array, second: Array) -> tuple[Array, Array]:
    """Blur the sharper of two uint8 (height, width) pictures to match the other, since the focus may have changed."""

    def sharpness(picture: Array) -> float:
        return cv2.norm(cv2.Laplacian(picture, cv2.CV_16S, ksize=5), cv2.NORM_L1)

    if sharpness(first) < sharpness(second):
        return _equally_sharp(second, first)[::-1]
    wanted, blurred = sharpness(second), [cv2.GaussianBlur(first, (0, 0), sigma) for sigma in BLURS]
    return min([first, *blurred], key=lambda each: abs(sharpness(each) - wanted)), second


def _refine(network: Network, reference: SmallFrame, frame: SmallFrame, detail: float, pose: Similarity) -> Anchor:
    """Improve `pose`. The frame is warped onto the reference first, so that only a small flow has to be measured."""
    first, second = reference.picture.pixels, frame.picture.pixels
    first, second = _equally_sharp(first, sample(second, 1, pose(lattice(first.shape, 1))))
    found = match(network, first, second, dis_flow(first, second, USUAL))
    moved = pose(found.points)
    shared = depth_inside(moved, complex(*first.shape[::-1]) / 2) > CELL
    evidence = found.evidence * reference.usable * shared * sample(frame.usable.astype(np.float32), CELL, moved)
    residual = rough_pose(found, evidence).pose
    for tolerance in TOLERANCES:
        weights = evidence * found.confidence * agreement(found.flow - residual.flow(found.points), tolerance)
        residual = fit_similarity(found.points, found.flow, weights, LEVER)
    agreeing = evidence[np.abs(found.flow - residual.flow(found.points)) < INLIER].sum() / detail
    if not residual.is_plausible():
        return Anchor(pose, 0)
    points, targets, weights = _landmarks(found, evidence * found.confidence, residual)
    return Anchor(pose @ residual, float(agreeing), Landmarks(points, pose(targets), weights))


def _landmarks(found: Match, evidence: Array, start: Similarity) -> Landmarks:
    """The middle of the cells in each block that one homography fits, and where that homography takes it."""
    radius = abs(complex(found.points[0, 0]))
    points, flow = found.points.ravel().astype(complex), found.flow.ravel().astype(complex)
    terms, errors = homography_terms(points / radius, (points + flow) / radius), flow - start.flow(points)
    for tolerance in SPREADING:
        weights = evidence.ravel() * agreement(errors, tolerance) + 1e-9
        factors, errors = fit_terms(terms, flow, weights)

    rows, columns = (
        each * BLOCKS // side for each, side in zip(np.indices(evidence.shape), evidence.shape, strict=True)
    )
    shares = weights * np.equal.outer(range(BLOCKS**2), (rows * BLOCKS + columns).ravel())
    middles = (shares * points).sum(1) / shares.sum(1)
    return Landmarks(middles, mapped(middles, factors, radius), shares.sum(1))
