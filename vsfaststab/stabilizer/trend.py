"""The trend of a shaky path: a spline that keeps close to it, and changes its speed as seldom as it can.

Speed, acceleration and jerk are each penalised by their size rather than its square, so the trend is made of rests
and even pans. The penalty is in proportion to the shake and tails off for moves far beyond it, so a steady path
is its own trend, and a whip pan is followed. Solved by iteratively reweighted least squares.
"""

import cv2
import numpy as np

from ..core.geometry import Array, smoothstep

# For speed, acceleration and jerk, with sizes in units of the shake and time in units of the smoothing:
ORDERS = (1, 2, 3)
PENALTY = (0.5, 0.4, 0.02)  # for each unit; the first makes rests, the second even pans, the third rounds their joins
QUADRATIC_BELOW = (0.15, 3, 15)  # sizes too small to see, where a square keeps the reweighting stable
DELIBERATE_ABOVE = (1, 300, 2000)  # sizes that shake cannot explain, where the penalty tails off
FIRST_GUESS = 10  # times QUADRATIC_BELOW: the sizes assumed in the first round, which is thus a gentle one
# Rounding a pan's start or stop pulls the rest beside it off its place, which shows as overshoot. So such a rest counts
FIRMNESS = 12  # this many times as much,
PLAIN_MOVE = (5, 15)  # if within a smoothing time there is a speed over these sizes,
RESTING = (0.05, 0.15)  # and its own speed is under these shares of that.
OVERSHOOTING = (2, 6)  # pixels of shake over which that sets in; with less, the overshoot is under a pixel anyway
WHIP_PENALTY = 0.2  # share of the penalty left during a whip pan, which must be followed
WHIP_LAG = 0.3  # time in which an offset may then fade, or the trend would shed it in one leap where turning is free
MIN_UNCERTAINTY = 0.01  # shakes; a surer step is taken as it was measured
GRAM_ROWS = 32  # to a product: too few for BLAS to wake its threads, which then spin for long


class TrendFit:
    """Fits complex paths. Each `refine` is one round, and takes the path anew: it may depend on the fit."""

    def __init__(self, times: Array, knot: float, shake: float, uncertainty: Array, whips: Array) -> None:
        """`uncertainty` is how far each step may be wrong, in shakes. Where `whips` is 1, turning is nearly free."""
        basis, self._knot, self._shake = spline_basis(times / knot), knot, shake
        self._splines = splines = basis.shape[1]
        doubtful = np.flatnonzero(uncertainty > MIN_UNCERTAINTY)
        # A doubtful step gets an unknown of its own, which moves all later frames.
        self._design = np.hstack([basis, np.arange(len(times))[:, None] > doubtful])
        self._span = np.gradient(times)
        self._prior = np.concatenate([np.full(splines, 1e-9), self._span.mean() / uncertainty[doubtful] ** 2])
        self._derivatives = np.vstack([np.diff(np.eye(splines), order, axis=0) / knot**order for order in ORDERS])
        counts = [splines - order for order in ORDERS]
        middles = np.concatenate([np.arange(splines - order) + order / 2 - 1 for order in ORDERS])
        self._penalty = np.repeat(PENALTY, counts) * WHIP_PENALTY ** np.interp(middles * knot, times, whips)
        self._quadratic, self._deliberate = np.repeat(QUADRATIC_BELOW, counts), np.repeat(DELIBERATE_ABOVE, counts)
        self._sizes, self._times, self._middles = FIRST_GUESS * self._quadratic, times, middles * knot
        self._firmness = np.ones(splines - 1)  # for each speed
        self._whipped = np.flatnonzero(whips[1:] * whips[:-1])
        self._following = (WHIP_LAG**2 * np.minimum(whips[1:], whips[:-1]) / np.diff(times))[self._whipped]

    def refine(self, path: Array, data_weights: Array) -> Array:
        """The trend less the path. `data_weights` weigh each frame's distance from the trend."""
        firm_frames, firm_terms = (
            np.interp(each, self._middles[: len(self._firmness)], self._firmness)
            for each in (self._times, self._middles)
        )
        weights, penalty = self._span * data_weights * firm_frames, self._knot * self._penalty * firm_terms
        softening = np.hypot(self._sizes, self._quadratic) * (1 + self._sizes / self._deliberate)
        normal = gram(self._design, weights) + np.diag(self._prior)
        normal[: self._splines, : self._splines] += gram(self._derivatives, penalty / softening)
        centred = np.column_stack([path.real, path.imag])
        centred -= centred.mean(0)
        pulls = self._design.T @ (weights[:, None] * centred)
        if len(self._whipped):
            moves, steps = (np.diff(each, axis=0)[self._whipped] for each in (self._design, centred))
            normal += gram(moves, self._following)
            pulls += moves.T @ (self._following[:, None] * steps)
        solution = np.linalg.solve(normal, pulls)
        self._sizes = np.linalg.norm(self._derivatives @ solution[: self._splines], axis=1) / self._shake
        rests = _rests_by_moves(self._sizes[: len(self._firmness)], round(1 / self._knot))
        self._firmness = 1 + (FIRMNESS - 1) * smoothstep(self._shake, *OVERSHOOTING) * rests
        offsets: Array = (self._design @ solution - centred).view(complex).ravel()
        return offsets


def _rests_by_moves(speeds: Array, radius: int) -> Array:
    fastest = cv2.dilate(speeds[None], np.ones((1, 2 * radius + 1), np.uint8))[0]
    rests: Array = smoothstep(fastest, *PLAIN_MOVE) * (1 - smoothstep(speeds / (fastest + 1e-9), *RESTING))
    return rests


def spline_basis(positions: Array) -> Array:
    """Uniform cubic B-splines at positions from 0, in knots: (positions, splines)."""
    distance = np.abs(positions[:, None] - np.arange(-1, int(positions[-1]) + 3))
    basis: Array = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    return basis


def gram(rows: Array, weights: Array) -> Array:
    """rows.T @ diag(weights) @ rows."""
    weighted = rows.T * weights
    pieces = [weighted[:, n : n + GRAM_ROWS] @ rows[n : n + GRAM_ROWS] for n in range(0, len(rows), GRAM_ROWS)]
    total: Array = sum(pieces[1:], pieces[0])
    return total
