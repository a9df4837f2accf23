"""The harm check: whether the measured accelerations say that a correction steadies the picture, or shakes it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import COARSE, Array, lattice, smoothstep, stacked
from ..core.tempo import frames_in
from ..core.timeline import Motion
from .acceleration import Acceleration

CHECK_SECONDS = 0.5  # the sigma of the stretch of frames on which a correction is judged
HELPS, HARMS = 0.98, 1.1  # the shake that the correction leaves over what there was: between these it fades out
MATCHED_SECONDS, MATCHED = 0.3, (0.5, 0.8)  # the correction sets in between these mean clarities over that time
JELLO = (0.05, 0.12)  # pixels of acceleration, shared along a row, between which the fine warp sets in on its own
CALM_ROWS = 0.3  # share of the rows that may have less
MIN_ROW_EVIDENCE = 0.5  # cells' worth, in each half of a row
SHAKING_QUANTILE = 0.75  # of the cells' accelerations: the scene's shake, even where a car fills half of the view
ATTACHED = 0.1  # share of that shake, under which a cell is taken to be attached to the camera
ATTACHED_SHARE = (0.08, 0.16)  # shares of the evidence, between which such cells fade the fine warp out


class Gains(NamedTuple):
    """Each from 0 to 1."""

    rigid: float  # how much of the rigid correction to apply
    shakiness: float  # how surely the shot shakes, as a whole or row by row
    warp: float  # how much of the fine warp to apply


def gains(shakiness: float, accelerations: Mapping[int, Acceleration | None], sigma: float) -> Gains:
    """The accelerations are keyed by their distance from the frame that is judged. That and `sigma` are in frames."""
    near = {offset: own for offset, own in accelerations.items() if own is not None and abs(offset) < 2 * sigma}
    if not near:
        return Gains(shakiness, shakiness, shakiness)
    evidence = list(near.values()), np.exp(-0.5 * (np.array(list(near)) / sigma) ** 2)
    gain = benefit(*evidence) if shakiness else 1
    # Under jello no rigid move steadies most rows, but the fine warp builds on it and does.
    wobble = jello(*evidence) if gain * shakiness < 1 else 0
    shakes = max(gain * shakiness, wobble)
    # A warp that steadies the street bends the dashboard and the pillars in front of it.
    warp = shakes and shakes * (1 - smoothstep(attached_share(*evidence), *ATTACHED_SHARE))
    return Gains(max(gain, wobble) * shakiness, shakes, warp)


def matched(motions: Sequence[Motion], rate: float) -> float:
    """From 0 to 1: whether some stretch of the motions was clearly matched. In noise, only single ones seem to be."""
    clarity = [motion.clarity * motion.confidence for motion in motions if not motion.repeat]
    length = min(frames_in(MATCHED_SECONDS, rate), len(clarity))
    return float(smoothstep(np.convolve(clarity, np.ones(length) / length, "valid").max(), *MATCHED))


def _uncorrected(accelerations: Sequence[Acceleration]) -> tuple[Array, Array, Array]:
    """Each (N, rows, columns): the acceleration in the source, its residual, and their evidence."""
    fields = [(own.vectors, own.confidence, own.texture) for own in accelerations]
    residual, confidence, texture = map(np.array, zip(*fields, strict=True))
    points = lattice(residual.shape[1:], COARSE)
    camera, missed = stacked([own.camera for own in accelerations]), stacked([own.missed for own in accelerations])
    return residual + camera.flow(points) + missed.flow(points), residual, confidence * texture


def attached_share(accelerations: Sequence[Acceleration], nearness: Array) -> float:
    """The share of the evidence that stays still in the frame while the rest shakes, as a car's interior does."""
    source, _, evidence = _uncorrected(accelerations)
    weights = np.tensordot(nearness, evidence, 1).ravel() + 1e-9
    sizes = np.tensordot(nearness, evidence * np.abs(source), 1).ravel() / weights
    shake = np.quantile(sizes, SHAKING_QUANTILE, weights=weights, method="inverted_cdf")
    return float(weights[sizes < ATTACHED * shake].sum() / weights.sum())


def benefit(accelerations: Sequence[Acceleration], nearness: Array) -> float:
    """1 where most of what there is to see is steadier without the camera's acceleration, and 0 where it is shakier.

    The masks are ignored here: if the layer that they follow is not what fills the view, holding it does harm.
    `nearness` has a weight for each frame.
    """
    uncorrected, residual, evidence = _uncorrected(accelerations)
    shares = nearness / (evidence.sum((1, 2)) + 1)
    # Sums of roots, so that the calm majority counts and flailing limbs do not.
    before, after = (float((evidence * np.sqrt(np.abs(each))).sum((1, 2)) @ shares) for each in (uncorrected, residual))
    return 1 - float(smoothstep(((after + 1e-9) / (before + 1e-9)) ** 2, HELPS, HARMS)) if after else 1


def jello(accelerations: Sequence[Acceleration], nearness: Array) -> float:
    """From 0 to 1: whether most rows shake, each as a whole, as a rolling shutter makes them. Or most columns."""
    vectors = np.array([own.vectors for own in accelerations])
    evidence = np.array([own.confidence * own.texture * own.mask for own in accelerations])  # or two arms would do
    along_rows = _shared_along_rows(vectors, evidence, nearness)
    size = max(along_rows, _shared_along_rows(vectors.swapaxes(1, 2), evidence.swapaxes(1, 2), nearness))
    return float(smoothstep(size, *JELLO))


def _shared_along_rows(vectors: Array, evidence: Array, nearness: Array) -> float:
    """What the two halves of a row have in common, so that noise, waves and a passer-by count for nothing."""
    halves, known = [], np.ones(vectors.shape[:2], bool)
    for part, weights in zip(np.array_split(vectors, 2, 2), np.array_split(evidence, 2, 2), strict=True):
        mean = (part * weights).sum(2) / (weights.sum(2) + 1e-6)
        halves.append(mean - np.average(mean, 0, nearness))  # steady travel accelerates too
        known &= weights.sum(2) > MIN_ROW_EVIDENCE
    power = np.average((halves[0] * halves[1].conj()).real * known, 0, nearness)[known.mean(0) > 0.5]
    return float(np.sqrt(max(np.quantile(power, CALM_ROWS), 0))) if len(power) > 2 else 0
