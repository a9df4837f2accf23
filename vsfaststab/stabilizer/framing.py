"""A path that knows what can be filled: the view drifts, rolls and zooms a little, away from bad margins.

The drift is added to the smooth path, and is a spline too slow to hold any shake. It weighs the wrong pixels that it
saves against its own sway and the view that its zoom costs. Where every margin is safe there is none.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.geometry import Array
from .correction import Correction, Limits
from .rim import Rim, Stretches
from .risk import Risk
from .smooth_path import SmoothPath
from .trend import gram, spline_basis

KNOT_SHARE = 0.45  # of the smoothing time
# Prices, in the share of the frame that may be wrong instead:
SWAY_PRICE = 2.5e-3  # of accelerating as much as the picture does anyway
ZOOM_PRICE = 0.042  # of the log scale
DRIFT_PRICE = 2e-5  # of each pixel of shift, or of roll at the rim
# The acceleration that hides a drift, in pixels for each smoothing time squared:
PATH_SWAY = 2  # for each of the smooth path's own
USUAL_SWAY = 1.2  # for each pixel of shake, since no steadied shot has less
RIM_SWAY = 5  # for each pixel of disorder in a smoothing time, since a busy scene hides sway
# The speed that hides one, in pixels for each smoothing time:
HELD_PACE = 0.7  # for each of that acceleration, since a held view should not wander, however evenly
PAN_PACE = 0.5  # for each of the smooth path's own
ROUNDED = 0.5  # pixels under which a price is a square, for Newton's method
MAX_ZOOM = 0.025  # log scale; more would be seen to breathe
NEWTON_STEPS, HALVINGS = 7, 4


def reframed(path: SmoothPath, rims: Sequence[Rim], risk: Risk, limits: Limits) -> SmoothPath:
    stretches = rims[len(rims) // 2].stretches
    corrections = map(Correction, path.shifts.tolist(), path.turns.tolist())
    shifts, turns, _ = np.array([limits.apply(each) for each in corrections]).T
    moved = (stretches.points - shifts[:, None]) * np.exp(-turns)[:, None] - stretches.points
    depths, lever = (moved * stretches.normals.conj()).real, float(np.abs(stretches.points).mean())
    drift = _drift(depths, stretches, lever, risk, path.times, _leeway(path, rims), limits).view(complex)
    shift, turn = drift[:, 0], drift[:, 1] / lever
    return path._replace(shifts=np.exp(turn) * path.shifts + shift, turns=path.turns + turn)


def _leeway(path: SmoothPath, rims: Sequence[Rim]) -> tuple[float, float]:
    """The speed and the acceleration that hide a drift. By medians: a whip pan hides nothing in the rests beside it."""
    velocity = np.gradient(path.centres, path.times)
    speed, acceleration = (np.median(np.abs(each)) for each in (velocity, np.gradient(velocity, path.times)))
    disorder = np.median(np.mean([each.disorder for each in rims], axis=1)) / np.diff(path.times).mean()
    sway = math.hypot(PATH_SWAY * acceleration, USUAL_SWAY * path.shake, RIM_SWAY * disorder)
    return math.hypot(HELD_PACE * sway, PAN_PACE * speed), sway


def _drift(
    depths: Array, stretches: Stretches, lever: float, risk: Risk, times: Array, leeway: Sequence[float], limits: Limits
) -> Array:
    """(frames, 4): across, down, zoom and roll, all in pixels. By Newton's method."""
    moves = np.array([1, 1j, 0, 0])[:, None] + np.array([0, 0, 1, 1j])[:, None] * stretches.points / lever
    is_free = np.array([limits.shift, limits.log_linear]).view(float) > 0
    shallower = (moves * stretches.normals.conj()).real * is_free[:, None]
    basis = spline_basis(times / KNOT_SHARE)
    pace = np.diff(basis, axis=0) / np.diff(times)[:, None]
    unrest = np.vstack([pace / leeway[0], np.diff(basis, 2, axis=0) / np.gradient(times)[1:-1, None] ** 2 / leeway[1]])
    stiffness = 2 * SWAY_PRICE * gram(unrest, np.ones(len(unrest))) + 1e-9 * np.eye(basis.shape[1])
    prices = np.array([DRIFT_PRICE, DRIFT_PRICE, ZOOM_PRICE / lever, DRIFT_PRICE])
    walls = np.array([0, 0, ZOOM_PRICE / lever / (MAX_ZOOM * lever) ** 3, 0])
    pairs = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)

    def cost(knots: Array) -> tuple[float, Array, Array]:
        drift = basis @ knots
        wrong, chance, slope = (each * stretches.shares for each in risk.at(depths - drift @ shallower))
        size = np.hypot(drift, ROUNDED)
        total = wrong.sum() + (prices * size + walls * drift**4).sum() + (knots * (stiffness @ knots)).sum() / 2
        gradient = basis.T @ (prices * drift / size + 4 * walls * drift**3 - chance @ shallower.T) + stiffness @ knots
        own_curves = prices / size + 12 * walls * drift**2
        curves = (slope[:, None] * shallower) @ shallower.T + own_curves[..., None] * np.eye(4)
        blocks = np.einsum("nk,nab->kab", pairs, curves).reshape(*stiffness.shape, 4, 4)
        return total, gradient, (blocks + stiffness[..., None, None] * np.eye(4)).swapaxes(1, 2).reshape(knots.size, -1)

    knots = np.zeros((basis.shape[1], 4))
    total, gradient, hessian = cost(knots)
    for _ in range(NEWTON_STEPS):
        step = np.linalg.solve(hessian, gradient.ravel()).reshape(knots.shape)
        for _ in range(HALVINGS):
            if (tried := cost(knots - step))[0] < total:
                knots, (total, gradient, hessian) = knots - step, tried
                break
            step /= 2
    drift: Array = basis @ knots
    return drift
