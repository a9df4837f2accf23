"""The fine warp (section 4.3): a displacement of each frame that takes the camera's shake out of every point's track.

A track is the double sum of its accelerations. The warp moves each point onto a straight line fitted to its track under
a Gaussian window, which makes it a weighted sum of the accelerations nearby. The window slides, so it has no boundary
at which the picture could pulse. Fields here are complex (rows, columns) at COARSE spacing, in pixels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import COARSE, Array
from ..core.stage import Stage, per_batch, same_shapes
from ..core.timeline import Motion, Window, cadence, shot
from ..kernels.warp import sum_resampled
from .zones import Smoothing

SIGMA_SECONDS = 0.075  # of the window: wobble is quick, and a longer one would bend the picture to undo true parallax
SIGMA_SHARE = 3  # the window is at most one part in this many of the smoothing time
MIN_SIGMA, MAX_SIGMA = 0.8, 27  # frames: enough to fit a line to, and a bound on the cost beyond 240 a second
RADIUS = 2.6  # sigmas, beyond which the window is negligible
MIN_WEIGHT = 1e-3  # an acceleration that counts for less is not worth resampling

type Fields = Stage[Array | None]


class Terms(NamedTuple):
    """A weighted sum of some frames' fields, each moved onto one frame. Each array has a value for each of them."""

    frames: Array
    linears: Array  # with the shifts, the pose from that one frame to each
    shifts: Array
    weights: Array


def sigma_of(smoothing: float, rate: float, longest: float = SIGMA_SECONDS) -> float:
    """In frames. The smoothing time and the longest sigma are in seconds."""
    return min(max(min(longest, smoothing / SIGMA_SHARE) * rate, MIN_SIGMA), MAX_SIGMA)


def radius_of(sigma: float) -> int:
    return math.ceil(RADIUS * sigma)


def terms_stage(motions: Stage[Motion], smoothing: Smoothing, rate: float) -> Stage[Terms]:
    """What all iterations share."""
    radius = radius_of(sigma_of(smoothing.longest, rate))
    return per_batch("WarpTerms", terms_by_zone, motions.around(radius), smoothing, rate, radius, SIGMA_SECONDS)


def terms_by_zone(
    frames: range, motions: Window[Motion], smoothing: Smoothing, rate: float, radius: int, longest: float
) -> list[Terms]:
    """As `terms_of`, with the sigma that each frame's smoothing time allows, up to `longest` seconds."""
    sigmas = [sigma_of(seconds, rate, longest) for seconds in smoothing.seconds(np.array(frames)).tolist()]
    terms = {sigma: terms_of(frames, motions, sigma, radius) for sigma in set(sigmas)}
    return [terms[sigma][index] for index, sigma in enumerate(sigmas)]


def stage(shake: Fields, terms: Stage[Terms], earlier: Fields | None) -> Fields:
    motions = terms.reads[0]
    return per_batch("Warp", warps_of, shake.around(motions.last), terms.own(), earlier and earlier.own())


def acceleration_weights(times: Array, sigma: float, is_known: Array | bool = True) -> Array:
    """How much the acceleration at each of (..., N) times adds to the warp at time 0, which is among them."""
    edge = math.exp(-0.5 * ((radius_of(sigma) + 1) / sigma) ** 2)
    window = np.maximum(np.exp(-0.5 * (times / sigma) ** 2) - edge, 0) * is_known
    first, second = ((window * times**power).sum(-1, keepdims=True) for power in (1, 2))
    fit = window * (second + 1e-9 - times * first)  # each place's part in the fitted line at time 0
    # An acceleration moves all the places that lie beyond it, by their distance from it.
    beyond = (times[..., None, :] - times[..., None]) * np.where(times >= 0, 1, -1)[..., None]
    weights: Array = np.vecdot(np.maximum(beyond, 0), fit[..., None, :]) / fit.sum(-1, keepdims=True) * is_known
    return weights


def terms_of(frames: range, motions: Window[Motion], sigma: float, radius: int) -> list[Terms]:
    """Each has the frames within the radius. Those of another shot have no weight, and nor have the repeats."""
    every, start = [motions[n] for n in motions.frames], motions.frames.start
    is_repeat, poses = np.array([each.repeat for each in every]), np.array([each.pose for each in every], complex)[:-1]
    # From the window's first frame to each of the others.
    linears = np.append(1, poses[:, 0].cumprod())
    shifts = linears * np.append(0, (poses[:, 1] / linears[1:]).cumsum())
    times = np.cumsum([0, *(0 if each.repeat else each.duration for each in every[:-1])])

    shots, own = [shot(motions, frame, radius) for frame in frames], np.array(frames)[:, None] - start
    wanted = own + np.arange(-radius, radius + 1)
    near = wanted.clip([[each[0] - start] for each in shots], [[each[-1] - start] for each in shots])
    is_known = (near == wanted) & ((near == own) | ~np.append(False, is_repeat)[near])

    repeats = np.array([[cadence(motions[n] for n in each)] for each in shots]) if is_repeat.any() else 1
    repeats = np.minimum(repeats, sigma / MIN_SIGMA)  # a line needs as many pictures, however often each is shown
    weights = acceleration_weights((times[near] - times[own]) * repeats, sigma, is_known) / repeats
    weights[np.abs(weights) <= MIN_WEIGHT] = 0
    # A term is as sure as the weakest motion on the way to it.
    confidence = np.array([1 if each.repeat else each.confidence for each in every])[near]
    weights[:, radius + 1 :] *= np.minimum.accumulate(confidence[:, radius:-1], 1)
    weights[:, radius - 1 :: -1] *= np.minimum.accumulate(confidence[:, radius - 1 :: -1], 1)
    linear = linears[near] / linears[own]
    return [*map(Terms, near + start, linear, shifts[near] - linear * shifts[own], weights)]


def warps_of(
    frames: range, shake: Window[Array | None], terms: Window[Terms], earlier: Window[Array | None] | None
) -> list[Array | None]:
    """What to add to each point of a frame, together with an earlier iteration's warp."""
    both = zip([earlier[n] if earlier else None for n in frames], sums([terms[n] for n in frames], shake), strict=True)
    return [added if before is None else before if added is None else before + added for before, added in both]


def sums(terms: Sequence[Terms], fields: Window[Array | None]) -> list[Array | None]:
    """Of the terms whose fields are known, or None where none with any weight is. All have the same length."""
    totals: list[Array | None] = [None] * len(terms)
    known = {frame: field for frame in fields.frames if (field := fields[frame]) is not None}
    frames, linears, shifts, weights = map(np.array, zip(*terms, strict=True))
    for run in same_shapes(known, lambda frame: known[frame].shape):
        numbers = np.searchsorted(run, frames).clip(0, len(run) - 1)
        used = weights * (np.take(run, numbers) == frames)
        # Dividing by the pose's linear part rotates a field's vectors back.
        found = sum_resampled([known[n] for n in run], numbers, linears, shifts / COARSE, used / linears)
        for number in np.flatnonzero(used.any(1)):
            totals[number] = found[number]
    return totals
