"""The smooth path through one shot, as a correction for each instant.

1. The shake is measured, and the trend of roll and zoom is found, then that of the shift.
2. Where a correction nears its limit, the trend is kept closer to the camera.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, smoothstep
from .camera_path import CameraPath
from .correction import Limits
from .shake import shake_level, whip_pans, with_sway
from .trend import Trend

WINDOW_RADIUS = 1.67  # smoothing times: the trend at a window's middle hardly feels what lies further off
MIN_RADIUS, MAX_RADIUS = 4, 600  # frames: enough to fit a trend to, and a bound on time and memory
MIN_SMOOTHING = 0.01  # frames; a shorter time smooths nothing, and dividing by it could overflow
HOPS = 3.34  # to a window's radius, so that only the well-supported middle of each is used
STEADY, SHAKY = 0.035, 0.1  # pixels of shake between which the correction sets in; less is measuring noise
TYPICAL_RADIUS = 0.55  # of the corner's: turns roll and zoom into the pixels that a typical point moves
MIN_SHAKE_SHARE = 0.3  # of the whole shake, granted to both shift and roll, since a hand shakes in every way
KNOTS_A_SECOND, MAX_KNOTS = 20, 120  # of the spline: fine enough for a whip pan, and few enough to solve quickly
ZOOM_SECONDS = 0.3  # the smoothing time of the scale, at most: a slower correction would be seen to breathe
DOUBT_PER_SHIFT = 0.2  # share of a doubtful step's own length by which it may be wrong
WHIP_SHAKES, WHIP_RADII = 30, 1.2  # a second: a whip pan is faster than this many shakes, and frame radii


class PathTimes(NamedTuple):
    """Lengths of time, in frames."""

    second: float
    smoothing: float
    radius: int  # of a window
    hop: int  # from one window to the next

    @classmethod
    def of(cls, smoothing: float, rate: float) -> "PathTimes":
        radius = min(max(round(WINDOW_RADIUS * smoothing * rate), MIN_RADIUS), MAX_RADIUS)
        frames = min(smoothing * rate, radius / WINDOW_RADIUS) if smoothing * rate >= MIN_SMOOTHING else 0
        return cls(rate, frames, radius, max(2, round(radius / HOPS)))


class SmoothPath(NamedTuple):
    """Arrays with a value for each instant."""

    shifts: Array  # with the turns, the correction
    turns: Array
    times: Array  # in smoothing times
    centres: Array  # where the middle of the output looks
    shake: float  # of the camera, in pixels

    @property
    def shakiness(self) -> float:
        return float(smoothstep(self.shake, STEADY, SHAKY))


def smooth_path(camera: CameraPath, times: PathTimes, limits: Limits) -> SmoothPath | None:
    """None for a shot that is steady as it is."""
    lever, turns, shifts = TYPICAL_RADIUS * limits.radius, camera.turns, camera.shifts
    clock, turn_path, shift_path = _summed(camera.durations), _summed(turns * lever), _summed(shifts)
    second = times.second / camera.durations.mean()  # in instants
    turn_shake, shift_shake = (shake_level(path, clock, second) for path in (turn_path, shift_path))
    shake = math.hypot(turn_shake, shift_shake)
    if shake <= STEADY:
        return None

    knot = max(camera.durations.mean(), times.second / KNOTS_A_SECOND, clock[-1] / MAX_KNOTS)
    uncertainty = (1 - camera.confidence) ** 2 * (1 + DOUBT_PER_SHIFT * np.abs(shifts) / shake)

    def trend_of(path: Array, own_shake: float, smoothing: float = times.smoothing) -> Trend:
        slowest = max(WHIP_SHAKES * shake, WHIP_RADII * limits.radius)
        whips = whip_pans(path, clock * second / times.second, second, slowest)
        unit = with_sway(max(own_shake, MIN_SHAKE_SHARE * shake), path, smoothing * second / times.second)
        return Trend(clock / smoothing, knot / smoothing, unit, uncertainty, whips)

    def turn_offsets(path: Array, limit: complex, smoothing: float) -> Array:
        return (
            trend_of(path, turn_shake, smoothing).offsets(np.diff(path), limit * lever) / lever if limit else 0 * path
        )

    turn = turn_offsets(1j * turn_path.imag, 1j * limits.log_linear.imag, times.smoothing)
    turn += turn_offsets(turn_path.real + 0j, limits.log_linear.real, min(times.smoothing, ZOOM_SECONDS * times.second))
    # The centre of the output moves by the steps less what is carried, plus the change in `shift`, exactly.
    steps, carries = np.exp(turn[1:]) * shifts, np.expm1(turns + np.diff(turn))
    shift = trend_of(shift_path, shift_shake).offsets(steps, limits.shift, carries)
    return SmoothPath(shift, turn, clock / times.smoothing, _summed(steps - carries * shift[:-1]) + shift, shake)


def _summed(steps: Array) -> Array:
    return np.cumsum(np.append(0, steps))
