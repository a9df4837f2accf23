"""The trend of a shaky signal: a spline that keeps close to it, and changes its speed as seldom as it can.

Speed, acceleration and jerk are each charged by their size rather than its square, so the trend is made of rests
and even pans. The charge is in proportion to the shake and tails off for moves far beyond it, so a steady signal
is its own trend, and a whip pan is followed. Solved by iteratively reweighted least squares.
"""

from typing import NamedTuple

import numpy as np

from ..geometry import Array


class Charge(NamedTuple):
    """On one derivative. Sizes are in units of the shake, and time in units of the smoothing."""

    order: int
    rate: float  # the cost of each unit of the derivative
    small: float  # below this the cost is quadratic
    deliberate: float  # above this the cost tails off


CHARGES = (Charge(1, 0.5, 0.15, 1), Charge(2, 0.4, 3, 300), Charge(3, 0.02, 15, 2000))
_WHIP_RATE = 0.02


def spline_basis(positions: Array) -> Array:
    """Uniform cubic B-splines at positions from 0, in knots: (positions, splines)."""
    distance = np.abs(positions[:, None] - np.arange(-1, int(positions[-1]) + 3))
    basis: Array = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    return basis


def _gram(rows: Array, weights: Array) -> Array:
    """rows.T @ diag(weights) @ rows, in pieces too small for BLAS to wake its threads, which then spin for long."""
    weighted = rows.T * weights
    pieces = [weighted[:, first : first + 32] @ rows[first : first + 32] for first in range(0, len(rows), 32)]
    total: Array = sum(pieces[1:], pieces[0])
    return total


class TrendFit:
    """Fits (frames, 2) signals. Each `refine` is one round, and takes the signal anew: it may depend on the fit."""

    def __init__(self, times: Array, knot: float, slack: Array, whips: Array) -> None:
        """`slack` is how far each step may be wrong, in shakes. Where `whips` is 1, turning is nearly free."""
        self._basis, self._knot = spline_basis(times / knot), knot
        self._splines = self._basis.shape[1]
        doubtful = np.flatnonzero(slack > 0.01)
        # A doubtful step gets an unknown of its own, which moves all later frames.
        self._design = np.hstack([self._basis, np.arange(len(times))[:, None] > doubtful])
        self._span = np.gradient(times)
        self._prior = np.concatenate([np.full(self._splines, 1e-9), self._span.mean() / slack[doubtful] ** 2])
        self._differences = np.vstack(
            [np.diff(np.eye(self._splines), charge.order, axis=0) / knot**charge.order for charge in CHARGES]
        )
        counts = [self._splines - charge.order for charge in CHARGES]
        _, self._rate, self._small, self._deliberate = np.repeat(np.array(CHARGES), counts, axis=0).T
        middles = np.concatenate([np.arange(n) + each.order / 2 - 1 for n, each in zip(counts, CHARGES, strict=True)])
        self._rate = self._rate * _WHIP_RATE ** np.interp(middles * knot, times, whips)
        self._sizes = 10 * self._small

    def refine(self, signal: Array, shake: float, closeness: Array) -> Array:
        """The trend less the signal. `closeness` weighs each frame's distance from the trend."""
        weights = self._span * closeness
        stiffness = (
            self._knot * self._rate / (np.hypot(self._sizes, self._small) * (1 + self._sizes / self._deliberate))
        )
        normal = _gram(self._design, weights) + np.diag(self._prior)
        normal[: self._splines, : self._splines] += _gram(self._differences, stiffness)
        centred = signal - signal.mean(0)
        solution = np.linalg.solve(normal, self._design.T @ (weights[:, None] * centred))
        self._sizes = np.linalg.norm(self._differences @ solution[: self._splines], axis=1) / shake
        offsets: Array = self._design @ solution - centred
        return offsets
