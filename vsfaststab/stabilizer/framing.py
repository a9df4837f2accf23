"""A path that knows what can be filled: the view drifts, rolls and zooms a little, away from bad margins.

The drift is added to the smooth path, and is a spline too slow to hold any shake. It weighs the wrong pixels that it
saves against its own sway and the view that its zoom costs. Where every margin is safe there is none.
"""

import ctypes
import math
from collections.abc import Sequence
from ctypes import c_double, c_int, c_void_p

import numpy as np

from ..core import native
from ..core.geometry import Array, median
from .correction import Limits, soft_clipped
from .rim import Rim, Stretches
from .risk import DEPTHS
from .smooth_path import SmoothPath
from .trend import spline_count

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


def reframed(path: SmoothPath, rims: Sequence[Rim], risk: Array, limits: Limits) -> SmoothPath:
    stretches = rims[len(rims) // 2].stretches
    shifts, turns = soft_clipped(path.shifts, limits.shift), soft_clipped(path.turns, limits.log_linear)
    moved = (stretches.points - shifts[:, None]) * np.exp(-turns)[:, None] - stretches.points
    depths, lever = (moved * stretches.normals.conj()).real, float(np.abs(stretches.points).mean())
    drift = best_drift(depths, stretches, lever, risk, path.times, _leeway(path, rims), limits).view(complex)
    shift, turn = drift[:, 0], drift[:, 1] / lever
    return path._replace(shifts=np.exp(turn) * path.shifts + shift, turns=path.turns + turn)


def _leeway(path: SmoothPath, rims: Sequence[Rim]) -> tuple[float, float]:
    """The speed and the acceleration that hide a drift. By medians: a whip pan hides nothing in the rests beside it."""
    velocity = np.gradient(path.centres, path.times)
    speed, acceleration = (median(np.abs(each)) for each in (velocity, np.gradient(velocity, path.times)))
    disorder = median(np.array([each.disorder for each in rims]).mean(1)) / np.diff(path.times).mean()
    sway = math.hypot(PATH_SWAY * acceleration, USUAL_SWAY * path.shake, RIM_SWAY * disorder)
    return math.hypot(HELD_PACE * sway, PAN_PACE * speed), sway


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(c_int, "count stretches splines steps halvings"),
        *native.fields(c_double, "knot pace_price sway_price rounded"),
        *native.fields(c_double * 4, "prices walls"),
        ("depths", c_double * len(DEPTHS)),
        *native.fields(c_void_p, "times margins shallower shares chances room drift"),
    )


def best_drift(
    depths: Array,
    stretches: Stretches,
    lever: float,
    risk: Array,
    times: Array,
    leeway: Sequence[float],
    limits: Limits,
) -> Array:
    """(frames, 4): across, down, zoom and roll, all in pixels. By native/kernels/framing.c."""
    moves = np.array([1, 1j, 0, 0]) + np.array([0, 0, 1, 1j]) * stretches.points[:, None] / lever
    is_free = np.array([limits.shift, limits.log_linear]).view(float) > 0
    shallower = (moves * stretches.normals.conj()[:, None]).real * is_free
    knot = max(KNOT_SHARE, times[-1] / (len(times) - 1))  # more knots than frames would only cost time
    shape, splines = (len(times), len(shallower)), spline_count(times, knot)
    arrays = [np.ascontiguousarray(each, float) for each in (times, depths, shallower, stretches.shares)]
    arrays += native.packed(risk, np.float32, (*shape, len(DEPTHS))), np.zeros(splines**2 + (4 * splines) ** 2)
    drift = np.empty((len(times), 4))
    prices = DRIFT_PRICE, DRIFT_PRICE, ZOOM_PRICE / lever, DRIFT_PRICE
    walls = 0, 0, ZOOM_PRICE / lever / (MAX_ZOOM * lever) ** 3, 0
    job = _Job(
        *(*shape, splines, NEWTON_STEPS, HALVINGS, knot, *(2 * SWAY_PRICE / each**2 for each in leeway)),
        *(ROUNDED, prices, walls, DEPTHS, *map(native.address, (*arrays, drift))),
    )
    native.function("drift")(ctypes.byref(job))
    return drift
