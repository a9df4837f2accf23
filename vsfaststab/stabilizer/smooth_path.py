"""The smooth path through one shot, as a correction for each instant. A picture and its repeats are one instant.

1. The shake is measured, which sets how far the path may depart from the camera's.
2. The solver smooths all four axes. It sees the shift as it is at the centre of the rotated and scaled output.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, smoothstep
from ..core.turning import roll_of_pans
from .camera_path import CameraPath
from .correction import ACROSS, DOWN, ROTATION, SCALE, Goal, Limits, as_axes, from_axes
from .shake import shake_level, sway_of, wander_level, whip_pans, with_sway
from .trajectory import AxisUnits, TrajectorySolver
from .zones import MIN_SMOOTHING

WINDOW_RADIUS = 1.67  # smoothing times: what lies further off hardly changes the path at a window's middle
MIN_RADIUS, MAX_RADIUS = 4, 600  # frames: enough to fit a spline to, and a bound on time and memory
HOPS = 2.5  # to a window's radius: only the well-supported middle of each is used, and each blend adds some sway
STEADY, SHAKY = 0.035, 0.1  # pixels of shake between which the correction sets in; less is measuring noise
TYPICAL_RADIUS = 0.55  # of the corner's: turns rotation and scale into the pixels that a typical point moves
MIN_SHAKE_SHARE = 0.3  # of the whole shake, granted to both shift and rotation, since a hand shakes in every way
KNOTS_A_SECOND, MAX_KNOTS = 20, 120  # of the spline: fine enough for a whip pan, and few enough to solve quickly
MIN_KNOTS = 6  # to the shortest smoothing time that was asked for, even if that makes more than MAX_KNOTS
SWAY_MEASURES = 3  # smoothing times at which the sway is measured where they differ; between them it is interpolated
UNCERTAIN_SHARE = 0.2  # of an uncertain motion's own length, by which it may be wrong
WHIP_SHAKES, WHIP_RADII = 30, 1.2  # a second: a whip pan is faster than this many shakes, and frame radii


class PathTimes(NamedTuple):
    """Lengths of time, in frames."""

    second: float
    smoothing: float  # the longest, of any zone and axis
    radius: int  # of a window
    hop: int  # from one window to the next

    @classmethod
    def of(cls, smoothing: float, rate: float) -> "PathTimes":
        radius = min(max(round(WINDOW_RADIUS * smoothing * rate), MIN_RADIUS), MAX_RADIUS)
        frames = min(smoothing * rate, radius / WINDOW_RADIUS) if smoothing * rate >= MIN_SMOOTHING else 0
        return cls(rate, frames, radius, max(2, round(radius / HOPS)))


class SmoothPath(NamedTuple):
    corrections: Array  # (instants, AXES)
    times: Array  # (instants,) in units of the longest smoothing time
    centres: Array  # (instants,) complex pixels: where the middle of the output looks
    shake: float  # of the camera, in pixels
    removed_sway: float  # pixels for each smoothing time squared: how much less the output sways

    @property
    def shakiness(self) -> float:
        return float(smoothstep(self.shake, STEADY, SHAKY))


def smooth_path(
    camera: CameraPath, goal: Goal, smoothing: Array, times: PathTimes, limits: Limits
) -> SmoothPath | None:
    """The goal and the smoothing times, in frames, are (instants, AXES). None for a shot that is steady as it is."""
    lever = TYPICAL_RADIUS * limits.radius
    clock, linear_path, shift_path = map(_summed, (camera.durations, camera.log_linears * lever, camera.shifts))
    rate = times.second / camera.durations.mean()  # instants a second
    linear_shake, shift_shake = (
        max(shake_level(path, clock, rate), wander_level(path, rate, limits.radius))
        for path in (linear_path, shift_path)
    )
    shake = math.hypot(linear_shake, shift_shake)
    if shake <= STEADY:
        return None

    # An axis that is left alone is solved like the others, and then dropped.
    smoothing = np.where(smoothing, smoothing, times.smoothing).clip(MIN_SMOOTHING, times.smoothing)
    longest_knot = min(clock[-1] / MAX_KNOTS, np.delete(smoothing, SCALE, 1).min() / MIN_KNOTS)
    knot = max(camera.durations.mean(), times.second / KNOTS_A_SECOND, longest_knot)
    uncertainty = (1 - camera.confidence) ** 2 * (1 + UNCERTAIN_SHARE * np.abs(camera.shifts) / shake)
    slowest_whip = max(WHIP_SHAKES * shake, WHIP_RADII * limits.radius)

    def units_of(path: Array, own_shake: float, smoothing: Array) -> tuple[Array, Array]:
        """The shake and the whip pans of the axes that share `path`. `smoothing` is (instants, axes), as both are."""
        lengths = sorted({*np.linspace(smoothing.min(), smoothing.max(), SWAY_MEASURES)})
        own_shake = max(own_shake, MIN_SHAKE_SHARE * shake)
        units = [with_sway(own_shake, path, length * rate / times.second) for length in lengths]
        whips = whip_pans(path, clock * rate / times.second, rate, slowest_whip)
        return np.interp(smoothing, lengths, units), np.broadcast_to(whips[:, None], smoothing.shape)

    of_shift = units_of(shift_path, shift_shake, smoothing[:, [ACROSS, DOWN]])
    of_scale = units_of(linear_path.real, linear_shake, smoothing[:, [SCALE]])
    of_rotation = units_of(linear_path.imag, linear_shake, smoothing[:, [ROTATION]])
    units = AxisUnits(smoothing, *map(np.hstack, zip(of_shift, of_scale, of_rotation, strict=True)))
    pixels = np.array([1, 1, lever, lever])  # for each unit of an axis
    per_pixel = (limits.axes > 0) / pixels

    def trajectory(correction: Array) -> Array:
        """Once the output is shifted, rotated and scaled, the scene's own rotation and scale also move its centre.

        Behind a wide lens, the shifts also roll it.
        """
        shift, log_linear = from_axes(correction * per_pixel)
        coupling = np.expm1(camera.log_linears + log_linear[1:] - log_linear[:-1])
        rolls = roll_of_pans([-shift[:-1], camera.shifts, shift[1:]], camera.perspectives)
        shifts = np.exp(log_linear[1:]) * camera.shifts - coupling * shift[:-1]
        return as_axes(_summed(shifts), linear_path + 1j * lever * _summed(rolls))

    solver = TrajectorySolver(clock, knot, uncertainty, units)
    correction = solver.solve(trajectory, goal._replace(target=goal.target * pixels), limits.axes * pixels)
    centres, _ = from_axes(trajectory(correction) + correction)
    removed = (sway_of(shift_path, rate) - sway_of(centres, rate)) * (times.smoothing / times.second) ** 2
    return SmoothPath(correction * per_pixel, clock / times.smoothing, centres, shake, removed)


def _summed(motions: Array) -> Array:
    return np.cumsum(np.append(0, motions))
