"""The trend of a shaky path: a spline that keeps close to it, and changes its speed as seldom as it can.

Speed, acceleration and jerk are each penalised by their size rather than its square, so the trend is made of rests
and even pans. The penalty is in proportion to the shake and tails off for moves far beyond it, so a steady path
is its own trend, and a whip pan is followed. Solved by iteratively reweighted least squares, in native/kernels/trend.c.
"""

import ctypes
from ctypes import c_double, c_int, c_void_p
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import Array, smoothstep

# For speed, acceleration and jerk, with sizes in units of the shake and time in units of the smoothing:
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
ROUNDS = 6  # of reweighting, by when the trend has settled
LIMIT_SHARE = 0.7  # of a limit, beyond which the data weight grows: just short of where the soft clip begins
MAX_EXCESS, MAX_WEIGHT = 3, 1e5  # caps on that growth, in a round and in all, which keep the solver stable


class Trend(NamedTuple):
    """How a path is to be fitted. Times run from 0."""

    times: Array
    knot: float
    shake: float
    uncertainty: Array  # how far each step may be wrong, in shakes
    whips: Array  # where this is 1, turning is nearly free

    def offsets(self, steps: Array, limit: complex, carries: Array | None = None) -> Array:
        """The trend less the path, which is kept closer where that nears `limit`.

        The path is the sum of complex `steps`, each less `carries` times the offset before it.
        """
        count, splines = len(self.times), spline_count(self.times, self.knot)
        size = splines + np.count_nonzero(self.uncertainty > MIN_UNCERTAINTY)
        firmness = 1 + (FIRMNESS - 1) * smoothstep(self.shake, *OVERSHOOTING)
        # A limit of 0 is left to the final clip, or it would pin the other axis too.
        limits = LIMIT_SHARE * limit.real or np.inf, LIMIT_SHARE * limit.imag or np.inf
        arrays = [native.packed(each, float, (count,)) for each in (self.times, self.whips)]
        arrays += [
            native.packed(each, complex, (count - 1,)) for each in (steps, 0 * steps if carries is None else carries)
        ]
        arrays += native.packed(self.uncertainty, float, (count - 1,)), np.empty((size, size)), np.zeros(count, complex)
        job = _Job(
            *(count, splines, size, ROUNDS, round(1 / self.knot), self.knot, self.shake, firmness, FIRST_GUESS),
            *(WHIP_PENALTY, WHIP_LAG, MIN_UNCERTAINTY, MAX_EXCESS, MAX_WEIGHT, limits, PLAIN_MOVE, RESTING),
            *(PENALTY, QUADRATIC_BELOW, DELIBERATE_ABOVE, *map(native.address, arrays)),
        )
        native.function("fit_trend")(ctypes.byref(job))
        return arrays[-1]


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(c_int, "count splines size rounds firm_radius"),
        *native.fields(c_double, "knot shake firmness first_guess whip_penalty whip_lag min_uncertainty"),
        *native.fields(c_double, "max_excess max_weight"),
        *native.fields(c_double * 2, "limit plain_move resting"),
        *native.fields(c_double * 3, "penalty quadratic_below deliberate_above"),
        *native.fields(c_void_p, "times whips steps carries uncertainty normal offsets"),
    )


def spline_count(times: Array, knot: float) -> int:
    """Of the uniform cubic B-splines that cover ascending times from 0."""
    return int(times[-1] / knot) + 4
