"""The path solver: a spline that stays close to a target on each frame and axis, and seldom changes its speed.

It is solved by iteratively reweighted least squares, on four kinds of equation:

1. The spline should lie at the camera's trajectory plus the goal's target. This counts by the goal's weight.
2. During a whip pan, it should also move as that does.
3. Its speed, acceleration and jerk should be 0. They are penalised by their size and not by its square, so the result
   is made of rests and even pans. The penalty is in proportion to the shake, and tails off for moves far beyond it.
   So a steady trajectory is its own smooth version.
4. An uncertain motion may be wrong, which would move all later frames. That error is an unknown, and should be small.

Each axis is measured in its own units: time in its smoothing time, and speed, acceleration and jerk in its shake.
Both may change along the path. Across and down share their rests and pans if they are smoothed alike, and otherwise
the axes are independent.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, smoothstep
from .correction import ACROSS, AXES, DOWN, Goal
from .splines import LeastSquares, SparseRows, finite_differences, linear_basis, spline_basis

ORDERS = (1, 2, 3)  # speed, acceleration and jerk, for each of which these have a value:
PENALTY = (0.5, 0.3, 0.06)  # for each unit; the first makes rests, the second even pans, the third rounds their joins
QUADRATIC_BELOW = (0.15, 1, 15)  # sizes too small to see, where a square keeps the reweighting stable
DELIBERATE_ABOVE = (1, 300, 2000)  # sizes that shake cannot explain, where the penalty tails off
FIRST_GUESS = 10  # times QUADRATIC_BELOW: the sizes assumed in the first iteration, which is thus a gentle one
# Rounding a pan's start or stop pulls the rest beside it off its place, which shows as overshoot. So such a rest counts
FIRMNESS = 12  # this many times as much,
PLAIN_MOVE = (5, 15)  # if within a smoothing time there is a speed over these sizes,
RESTING = (0.05, 0.15)  # and its own speed is under these shares of that.
OVERSHOOTING = (2, 6)  # pixels of shake over which that sets in; with less, the overshoot is under a pixel anyway
WHIP_PENALTY = 0.2  # share of the penalty that remains during a whip pan, which must be followed
WHIP_LAG = 0.3  # time in which a correction may then fade; without it the spline would drop it in one leap
MIN_UNCERTAINTY = 0.01  # shakes; a surer motion is taken as it was measured
ITERATIONS = 6  # of reweighting, by when the spline has settled
LIMIT_SHARE = 0.7  # of a limit, beyond which a frame's weight grows: just short of where the soft clip begins
MAX_EXCESS, MAX_WEIGHT = 3, 1e5  # caps on that growth, in one iteration and in all, which keep the solver stable
_SHIFT = slice(ACROSS, DOWN + 1)


class AxisUnits(NamedTuple):
    """Each is (instants, AXES)."""

    smoothing: Array  # in frames
    shake: Array  # in pixels
    whips: Array  # from 0 to 1, which is during a whip pan


class TrajectorySolver:
    """`times` is (instants,) in frames from 0, and `knot` is the frames between the spline's knots.

    `uncertainty` is (instants - 1,): how far each motion may be wrong, in shakes.
    """

    def __init__(self, times: Array, knot: float, uncertainty: Array, units: AxisUnits) -> None:
        steps, self._is_paired = np.gradient(times)[:, None], np.array_equal(*units.smoothing.T[_SHIFT])
        self._spans = steps / units.smoothing
        basis, is_uncertain = spline_basis(times / knot), uncertainty > MIN_UNCERTAINTY
        splines = int(basis.columns.max()) + 1

        # After the splines there is an unknown for each uncertain motion: the sum of the errors up to it.
        errors = np.append(0, is_uncertain.cumsum())[:, None]
        summed_error = SparseRows(splines - 1 + errors, np.sign(errors))
        self._design = SparseRows(*map(np.hstack, zip(basis, summed_error, strict=True)))
        self._error_weights = steps.mean() / (units.smoothing[1:] * uncertainty[:, None] ** 2)[is_uncertain]

        whipping = np.minimum(units.whips[1:], units.whips[:-1])
        self._whipped = np.flatnonzero(whipping.any(1))
        self._whip_weights = (WHIP_LAG**2 * whipping * units.smoothing[1:] / np.diff(times)[:, None])[self._whipped]

        self._differences, counts = finite_differences(splines, ORDERS), [splines - order for order in ORDERS]
        tables = np.repeat([ORDERS, PENALTY, QUADRATIC_BELOW, DELIBERATE_ABOVE], counts, axis=1)[..., None]
        orders, penalty, self._quadratic, self._deliberate = tables
        middles = self._differences.columns[:, 0] + orders[:, 0] / 2 - 1  # in knots
        at_middles = linear_basis(np.interp(knot * middles, times, range(len(times))), len(times))
        smoothing, self._shake, whips = map(at_middles.times, units)
        self._per_knot = (smoothing / knot) ** orders  # turns a difference of knots into a derivative
        self._penalty = knot / smoothing * penalty * WHIP_PENALTY**whips

        # Firmness is found for each speed, and interpolated for the frames and for all the derivatives.
        self._speeds, self._firm_radii = counts[0], np.rint(smoothing.max(0) / knot).astype(int)
        self._from_speeds = linear_basis(np.concatenate([times / knot, middles]) - middles[0], self._speeds)

        moves, own_errors = self._design.differences(self._whipped), summed_error.differences(is_uncertain.nonzero()[0])
        self._equations = LeastSquares([self._design, moves, self._differences, own_errors])

    def solve(self, trajectory: Callable[[Array], Array], goal: Goal, limits: Array) -> Array:
        """The correction: the smoothed trajectory less the camera's. It, that and the goal are (instants, AXES) pixels.

        `trajectory` is given the correction so far, on which it may depend. The correction is kept small where it nears
        `limits`, which are (AXES,).
        """
        # A limit of 0 is left to the final clip.
        bounds, count = np.where(limits > 0, LIMIT_SHARE * limits, np.inf), len(goal.target)
        correction, near_limit = np.zeros((count, len(AXES))), np.ones((count, len(AXES)))
        sizes, firmness = FIRST_GUESS * self._quadratic, np.ones((count + len(self._penalty), len(AXES)))
        for _ in range(ITERATIONS):
            camera = trajectory(correction)
            softening = np.hypot(sizes, self._quadratic) * (1 + sizes / self._deliberate)
            frame_weights = goal.weight * self._spans * near_limit * firmness[:count]
            penalties = self._penalty * firmness[count:] * self._per_knot**2 / softening
            unknowns = self._fit(camera + goal.target, frame_weights, penalties)
            correction = self._design.times(unknowns) - camera

            sizes = np.abs(self._differences.times(unknowns)) * self._per_knot / self._shake
            excess = (np.abs(correction) / bounds).clip(1, MAX_EXCESS)
            if self._is_paired:
                sizes[:, _SHIFT] = np.hypot(sizes[:, ACROSS], sizes[:, DOWN])[:, None]
                excess[:, _SHIFT] = excess[:, _SHIFT].max(1, keepdims=True)
            firmness = self._from_speeds.times(self._firmness(sizes[: self._speeds]))
            near_limit = np.minimum(near_limit * excess**2, MAX_WEIGHT)
        return correction

    def _fit(self, wanted: Array, frame_weights: Array, penalties: Array) -> Array:
        """One weighted least-squares fit of all four kinds of equation. Gives (unknowns, AXES)."""
        weights = np.concatenate([frame_weights, self._whip_weights, penalties, self._error_weights])
        zeros = np.zeros((len(penalties) + len(self._error_weights), len(AXES)))
        targets = np.concatenate([wanted, wanted[self._whipped + 1] - wanted[self._whipped], zeros])
        return self._equations.solve(weights, targets)

    def _firmness(self, speeds: Array) -> Array:
        """How many times as much each stretch between two knots counts: more in a rest beside a plain move."""
        windows = [np.ones((2 * radius + 1, 1), np.uint8) for radius in self._firm_radii]
        fastest = np.hstack([cv2.dilate(speeds[:, [axis]], windows[axis]) for axis in AXES])
        rests = smoothstep(fastest, *PLAIN_MOVE) * (1 - smoothstep(speeds / (fastest + 1e-9), *RESTING))
        firmness: Array = 1 + (FIRMNESS - 1) * smoothstep(self._shake[: self._speeds], *OVERSHOOTING) * rests
        return firmness
