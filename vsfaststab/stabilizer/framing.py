"""A path that knows what can be filled: the view drifts, rotates and zooms a little, away from bad margins.

The drift is added to the smooth path, and is a spline too slow to hold any shake. It weighs the wrong pixels that it
saves against its own sway and the view that its zoom costs. Where every margin is safe there is no drift.

A drift is (frames, AXES), all in pixels: its zoom and rotation are measured at the frame's edge.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.geometry import Array
from ..core.statistics import median
from ..core.turning import bounded, panned
from .border import BorderStatistics, Segments
from .correction import AXES, KNEE, SCALE, Limits, as_axes, from_axes
from .risk import DEPTHS
from .smooth_path import SmoothPath
from .splines import RIDGE, spline_basis

KNOT_SHARE = 0.33  # of the smoothing time
# Costs, as the share of the frame that may be wrong instead:
SWAY_COST = 1.5e-3  # of accelerating as much as the picture does anyway
ZOOM_COST = 0.08  # of the log scale
DRIFT_COST = 2e-5  # of each pixel of shift, or of rotation at the edge
LIMIT_COST = 1e-3  # of each squared pixel beyond a limit's knee, where clipping would let the shake through
# The acceleration that hides a drift, in pixels for each smoothing time squared:
PATH_SWAY = 2  # for each of the smooth path's own
USUAL_SWAY = 1.2  # for each pixel of shake, since no steadied shot has less
DISORDER_SWAY = 5  # for each pixel of disorder in a smoothing time, since a busy scene hides sway
REMOVED_SWAY = 0.8  # but at most this share of what the smoothing removed, so that the result beats the input
# The speed that hides one, in pixels for each smoothing time:
HELD_SPEED = 0.5  # for each of that acceleration, since a held view should not wander, however evenly
PAN_SPEED = 0.5  # for each of the smooth path's own
ROUNDED = 0.5  # pixels under which a cost is a square, as Newton's method needs
MAX_ZOOM = 0.045  # log scale, from where its cost rises steeply: with more the picture would visibly pump
NEWTON_STEPS, HALVINGS = 7, 4  # at most; and tries of a step that gains nothing
SETTLED = 0.005  # pixels; a shorter step cannot be seen


def reframed(
    path: SmoothPath, borders: Sequence[BorderStatistics], risk: Array, limits: Limits, fades: Array, perspective: float
) -> SmoothPath:
    """`risk` is as `risk_of` gives it. The drift is scaled by the (frames,) `fades`, and pays for the sway of that."""
    segments = borders[len(borders) // 2].segments
    shifts, log_linears = from_axes(limits.soft_clip(path.corrections)[:, None])
    perspectives = bounded(perspective, shifts, limits.radius)
    moved = panned(segments.points, -shifts, perspectives) * np.exp(-log_linears) - segments.points
    cost = DriftCost((moved * segments.normals.conj()).real, segments, risk, limits, path.corrections)
    shift, log_linear = from_axes(best_drift(cost, path.times, *_hidden_motion(path, borders), fades))

    log_linear, (shifts, log_linears) = log_linear / cost.lever, from_axes(path.corrections)
    return path._replace(corrections=as_axes(np.exp(log_linear) * shifts + shift, log_linears + log_linear))


def _hidden_motion(path: SmoothPath, borders: Sequence[BorderStatistics]) -> tuple[float, float]:
    """The speed and the acceleration that hide a drift. By medians: a whip pan hides nothing in the rests beside it."""
    velocity = np.gradient(path.centres, path.times)
    speed, acceleration = (median(np.abs(each)) for each in (velocity, np.gradient(velocity, path.times)))
    disorder = median(np.array([each.disorder for each in borders]).mean(1)) / np.diff(path.times).mean()
    sway = math.hypot(PATH_SWAY * acceleration, USUAL_SWAY * path.shake, DISORDER_SWAY * disorder)
    most_sway = max(REMOVED_SWAY * path.removed_sway, USUAL_SWAY * path.shake)
    return math.hypot(HELD_SPEED * sway, PAN_SPEED * speed), min(sway, most_sway)


class DriftCost:
    """What a drift costs frame by frame: the wrong part of the margins that remain, and its own size.

    `depths` is (frames, segments): the pixels of margin beyond each segment where there is no drift. `corrections`
    is (frames, AXES): those of the smooth path, which share the limits with the drift.
    """

    def __init__(
        self, depths: Array, segments: Segments, risk: Array, limits: Limits, corrections: Array | float = 0
    ) -> None:
        self.lever = float(np.abs(segments.points).mean())  # pixels from the centre to the edge
        moves = np.array([1, 1j, 0, 0]) + np.array([0, 0, 1, 1j]) * segments.points[:, None] / self.lever
        # (segments, AXES): how much of the margin a pixel of drift takes away.
        self._effects = (moves * segments.normals.conj()[:, None]).real * (limits.axes > 0)

        self._products = (self._effects[:, None] * self._effects[..., None]).reshape(len(self._effects), -1)

        # The risk is linear between two of DEPTHS, and a margin's cost is its integral.
        risk = risk * segments.shares[:, None]
        starts, areas = risk[..., :-1], (risk[..., :-1] + risk[..., 1:]) / 2 * np.diff(DEPTHS)
        self._intervals = np.array([areas.cumsum(-1) - areas, starts, np.diff(risk) / np.diff(DEPTHS)]).reshape(3, -1)
        self._depths, self._firsts = depths, np.arange(0, starts.size, starts.shape[-1]).reshape(depths.shape)

        is_zoom = np.equal(AXES, SCALE)
        self._linear = np.where(is_zoom, ZOOM_COST / self.lever, DRIFT_COST)
        self._quartic = is_zoom * self._linear / (MAX_ZOOM * self.lever) ** 3
        pixels = np.array([1, 1, self.lever, self.lever])  # for each unit of an axis
        self._unclipped = [way * pixels * np.maximum(KNEE * limits.axes - way * corrections, 0) for way in (-1, 1)]

    def __call__(self, drift: Array) -> tuple[float, Array, Array]:
        """The sum over the frames, with its gradient (frames, AXES) and its Hessian (frames, AXES, AXES)."""
        depths = np.maximum(self._depths - drift @ self._effects.T, 0)
        interval = DEPTHS[1:-1].searchsorted(depths, "right")
        integral, risk, rise = self._intervals.take(self._firsts + interval, 1)
        into = depths - DEPTHS[interval]
        margins = integral + (risk + rise * into / 2) * into
        gradient = -(risk + rise * into) @ self._effects
        hessian = (rise * (depths > 0)) @ self._products

        squares = drift**2
        sizes = np.sqrt(squares + ROUNDED**2)
        own = self._linear * sizes + self._quartic * squares**2
        gradient += (self._linear / sizes + 4 * self._quartic * squares) * drift
        # On the diagonal goes an upper bound of the curvature, which keeps the steps from overshooting.
        hessian[:, :: len(AXES) + 1] += self._linear / sizes + 12 * self._quartic * squares

        excess = drift - drift.clip(*self._unclipped)
        gradient += 2 * LIMIT_COST * excess
        hessian[:, :: len(AXES) + 1] += 2 * LIMIT_COST * (excess != 0)
        total = margins.sum() + own.sum() + LIMIT_COST * np.vdot(excess, excess)
        return float(total), gradient, hessian.reshape(-1, len(AXES), len(AXES))


def best_drift(cost: DriftCost, times: Array, speed: float, sway: float, fades: Array | float = 1) -> Array:
    """The spline with the least sum of that cost and of its motion, in units of the `speed` and `sway` that hide it.

    By Newton's method, with each step halved until it gains. `times` is (frames,) in smoothing times.
    """
    knot = max(KNOT_SHARE, times[-1] / (len(times) - 1))  # more knots than frames would only cost time
    basis = spline_basis(times / knot).dense() * np.reshape(fades, (-1, 1))
    speeds = np.diff(basis, axis=0) / (np.diff(times)[:, None] * speed)
    sways = np.diff(basis, 2, axis=0) / (np.gradient(times)[1:-1, None] ** 2 * sway)
    stiffness = 2 * SWAY_COST * (speeds.T @ speeds + sways.T @ sways) + RIDGE * np.eye(basis.shape[1])
    motion_hessian = np.kron(stiffness, np.eye(len(AXES)))

    def evaluate(knots: Array) -> tuple[float, Array, Array]:
        value, gradient, hessian = cost(basis @ knots)
        return value + float(np.vdot(knots, stiffness @ knots)) / 2, basis.T @ gradient + stiffness @ knots, hessian

    knots = np.zeros((basis.shape[1], len(AXES)))
    value, gradient, hessians = evaluate(knots)
    for _ in range(NEWTON_STEPS):
        blocks = basis.T * hessians.transpose(1, 2, 0)[:, :, None] @ basis  # (AXES, AXES, splines, splines)
        hessian = blocks.transpose(2, 0, 3, 1).reshape(motion_hessian.shape) + motion_hessian
        step = np.linalg.solve(hessian, gradient.ravel()).reshape(knots.shape)
        if np.abs(step).max() < SETTLED:
            break
        for halving in range(HALVINGS):
            if (found := evaluate(tried := knots - step / 2**halving))[0] < value:
                knots, (value, gradient, hessians) = tried, found
                break
        else:
            break
    drift: Array = basis @ knots
    return drift
