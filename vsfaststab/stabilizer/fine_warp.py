"""The fine warp (section 4.3): a displacement of each frame that takes the camera's shake out of every point's track.

A track is the double sum of its accelerations. The warp moves each point onto a straight line fitted to its track under
a Gaussian window: a weighted sum of the accelerations around it. The window slides, so it has no boundary to pulse at.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from ..core.geometry import COARSE, Array, Similarity, as_complex, as_pairs, lattice, sample, sample_moved
from ..core.stage import Stage, per_frame
from ..core.timeline import Neighbour, Step, Window, cadence, shot, walk

SIGMA_SECONDS = 0.09  # of the window: wobble is quick, and a longer one would bend the picture to undo true parallax
SIGMA_SHARE = 3  # the window is at most one part in this many of the smoothing time
MIN_SIGMA, MAX_SIGMA = 0.8, 27  # frames: enough to fit a line to, and a bound on the cost beyond 240 a second
RADIUS = 2.6  # sigmas, beyond which the window is negligible
MIN_WEIGHT = 1e-3  # an acceleration that counts for less is not worth resampling
MAX_BEND = 0.003  # of the diagonal, by which a warp may move a point off a straight line: more makes faces rubbery
BEND_FITS = 4  # reweighted, so that it is the face that counts as bent, and not the scene around it
MAX_STRAIN = 0.2  # the steepest slope that a warp may have, in pixels a pixel; more shows as bending
STRAIN_KNEE = 8  # the power by which that limit sets in: high, so that a mild warp is left whole

type Fields = Stage[Array | None]


def stage(shake: Fields, steps: Stage[Step], earlier: Fields | None, smoothing: float, rate: float) -> Fields:
    sigma = min(max(min(SIGMA_SECONDS, smoothing / SIGMA_SHARE) * rate, MIN_SIGMA), MAX_SIGMA)
    reads = shake.around(_radius(sigma)), steps.around(_radius(sigma)), earlier and earlier.own()
    return per_frame("Warp", warp_at, *reads, sigma).batched()


def warp_at(
    frame: int, shake: Window[Array | None], steps: Window[Step], earlier: Window[Array | None] | None, sigma: float
) -> Array | None:
    """What to add to each point of a frame, at COARSE spacing, on top of an earlier round's warp."""
    past, future = (list(walk(steps, frame, _radius(sigma), direction)) for direction in (-1, 1))
    track = [*past[::-1], Neighbour(frame, 0, Similarity(), 1), *future]
    repeats = cadence(steps[n] for n in shot(steps, frame, _radius(sigma)))
    weights = acceleration_weights(np.array([each.time for each in track]) * repeats, sigma) / repeats
    known = [
        (field, each, weight * each.confidence)
        for each, weight in zip(track, weights, strict=True)
        if abs(weight) > MIN_WEIGHT and (field := shake[each.frame]) is not None
    ]
    so_far = earlier[frame] if earlier else None
    if not known:
        return so_far
    fields, neighbours, shares = zip(*known, strict=True)
    warp: Array = (brought_here(fields, neighbours) * np.array(shares, np.float32)[:, None, None]).sum(0)
    return warp if so_far is None else so_far + warp


def _radius(sigma: float) -> int:
    return math.ceil(RADIUS * sigma)


def acceleration_weights(times: Array, sigma: float) -> Array:
    """How much the acceleration at each time, in ascending order and with 0 among them, adds to the warp at time 0."""
    window = np.maximum(np.exp(-0.5 * (times / sigma) ** 2) - math.exp(-0.5 * ((_radius(sigma) + 1) / sigma) ** 2), 0)
    fit = window * ((window * times**2).sum() + 1e-9 - times * (window * times).sum())
    fit /= fit.sum()
    lever = times - times[:, None]
    weights: Array = np.maximum(np.where(times[:, None] >= 0, lever, -lever), 0) @ fit
    return weights


def brought_here(fields: Sequence[Array], neighbours: Sequence[Neighbour]) -> Array:
    """Other frames' vector fields as they lie on this frame, (N, rows, columns)."""
    moved = as_complex(sample_moved([as_pairs(field) for field in fields], [each.pose for each in neighbours]))
    return moved * np.array([1 / each.pose.linear for each in neighbours], np.complex64)[:, None, None]


def limit_bend(warp: Array) -> Array:
    """The warp with a soft limit on how far it departs from a change of perspective, which keeps lines straight."""
    limit = MAX_BEND * COARSE * math.hypot(*warp.shape)
    if np.abs(warp).max() < limit / 4:
        return warp
    terms, vectors = perspective_terms(warp.shape), as_pairs(warp).ravel()
    bend = warp
    for turn in range(BEND_FITS):
        weighted = terms * (np.repeat(1 / (np.abs(bend).ravel() + limit / 4), 2) if turn else 1)
        fit = np.linalg.solve(weighted @ terms.T, weighted @ vectors) @ terms
        bend = warp - as_complex(fit.reshape(*warp.shape, 2))
    limited: Array = warp - bend + bend / (1 + (np.abs(bend) / limit) ** 4) ** 0.25
    return limited


@lru_cache(maxsize=16)
def perspective_terms(shape: tuple[int, ...]) -> Array:
    """The eight small motions of a homography, each as x and y for every node."""
    points = lattice(shape, 2 / max(shape))
    linear = [axis * term for axis in (1, 1j) for term in (np.ones(shape), points.real, points.imag)]
    return as_pairs(np.array([*linear, points * points.real, points * points.imag])).reshape(8, -1)


def unwarp(points: Array, warp: Array, strength: float) -> Array:
    """Where warped points came from. A warp that would visibly bend the picture is scaled down as a whole."""
    # B-spline upsampling, from a border that carries the slope on, leaves no kinks in straight lines.
    padded: Array = 2 * cv2.copyMakeBorder(as_pairs(warp), 3, 3, 3, 3, cv2.BORDER_REPLICATE)
    padded -= cv2.copyMakeBorder(as_pairs(warp), 3, 3, 3, 3, cv2.BORDER_REFLECT_101)
    fine, spacing = as_complex(cv2.pyrUp(padded)[:-1, :-1]), COARSE / 2
    inside = fine[5:-5, 5:-5]
    slope = max(float(np.abs(np.diff(inside, axis=axis)).max()) for axis in (0, 1)) / spacing
    fine *= strength / (1 + (slope / MAX_STRAIN) ** STRAIN_KNEE) ** (1 / STRAIN_KNEE)
    source: Array = points - sample(fine, spacing, points - sample(fine, spacing, points))
    return source
