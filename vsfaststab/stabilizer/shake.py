"""Telling shake from intended motion.

A path is (N,) complex pixels. Its `times` are (N,) in frames, and `rate` is how many of its instants make a second.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.geometry import Array, smoothstep

SHAKE_SECONDS = 0.25  # a move that turns back within this is not meant
MEAN_SIGMA = 0.45  # of that radius, so that the Gaussian has died away at the window's end
TREMBLE_SHARE = 0.75  # the calmest frames, which alone measure the tremble: a pan's start and stop must not count
TREMBLE_GAIN, BUMP_GAIN = 2, 0.7  # bring the two measures to about the same scale, in pixels
SWAY_SHARE = 0.8  # of the smoothing time: a hand's slower moves that turn back within this are sway
MAX_SWAY = 3  # times the shake, so that a tripod's slow moves stay
SWAY_SECONDS = 1 / 6  # the step at which sway is measured: trembling is faster, and a walk's rocking is slower
WANDER_SECONDS = 1  # a small move that keeps turning back within this is a hand's, however calm the hand is
WANDER_NOISE = 0.04  # pixels, by which the summed errors of a still camera's motions wander
WANDER_GAIN = 3  # of the rest: so small a move costs no margin, and is removed as firmly as a tremble
MAX_WANDER = 0.004  # of the frame's radius: larger moves that have no tremble may be meant, as a crane's are
WHIP_SECONDS, WHIP_CONTEXT = 0.15, 5  # a whip pan's speed over this radius stands out from that over 5 times as long


def shake_level(path: Array, times: Array, rate: float) -> float:
    """The size in pixels of what is plainly unintended: a lasting tremble, or a bump."""
    radius = min(len(path) - 1, max(2, round(SHAKE_SECONDS * rate)))
    tremble = np.sort(np.abs(high_pass(path, times, radius)))[: max(2, int(TREMBLE_SHARE * len(path)))].mean()
    return float(max(TREMBLE_GAIN * tremble, BUMP_GAIN * _off_median(_around(path, radius)).mean()))


def wander_level(path: Array, rate: float, frame_radius: float) -> float:
    """The size in pixels of a slow wander. It must last longer than a pan that turns back once seems to wander."""
    if not 2 <= (radius := round(WANDER_SECONDS * rate)) < len(path):
        return 0
    lasting = np.sort(_off_median(_around(path, radius)))[-1 - max(radius, len(path) // 2)]
    wander = max(float(lasting) - WANDER_NOISE, 0)
    return min(WANDER_GAIN * wander, MAX_WANDER * frame_radius)


def sway_of(path: Array, rate: float) -> float:
    """The mean size of the path's slower accelerations, in pixels a second squared."""
    step = min(len(path) - 1, max(1, round(SWAY_SECONDS * rate)))
    return float(np.abs(_around(path, step)[:, ::step] @ (1, -2, 1)).mean() * (rate / step) ** 2)


def with_sway(shake: float, path: Array, smoothing: float) -> float:
    """A camera that trembles is in a hand, so its slower swaying is not meant either. `smoothing` is in instants."""
    radius = min(len(path) - 1, max(2, round(SWAY_SHARE * smoothing)))
    return shake + min(float(_off_median(_around(path, radius)).mean()), MAX_SWAY * shake)


def whip_pans(path: Array, times: Array, rate: float, slowest: float) -> Array:
    """(N,): near 1 around bursts of speed well above `slowest` pixels a second, and 0 elsewhere."""
    radius = min(len(path) - 1, max(1, round(WHIP_SECONDS * rate)))
    speed = rate * _mean_velocity(_around(path, radius), _around(times, radius))
    if abs(complex(np.ptp(speed.real), np.ptp(speed.imag))) <= slowest:  # no burst is larger than this
        return np.zeros(len(path))
    context = WHIP_CONTEXT * radius
    burst = _off_median(sliding_window_view(np.pad(speed, context, "reflect"), 2 * context + 1))
    strength: Array = smoothstep(_around(burst, radius).max(1), slowest, 2 * slowest)
    return strength


def high_pass(path: Array, times: Array, radius: int) -> Array:
    """The path less its Gaussian mean, twice over. Nothing remains of an even speed, even if the times are uneven."""
    window = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (MEAN_SIGMA * radius)) ** 2)
    window /= window.sum()
    points, moments = _around(path, radius), _around(times, radius)
    once = path - points @ window + _mean_velocity(points, moments) * (moments @ window - times)
    twice: Array = once - _around(once, radius) @ window
    return twice


def _around(values: Array, radius: int) -> Array:
    """(N, 2 * radius + 1): the values around each one. The ends are continued by point reflection."""
    before, after = 2 * values[0] - values[radius:0:-1], 2 * values[-1] - values[-2 : -radius - 2 : -1]
    return sliding_window_view(np.concatenate([before, values, after]), 2 * radius + 1)


def _mean_velocity(points: Array, moments: Array) -> Array:
    velocity: Array = (points[:, -1] - points[:, 0]) / (moments[:, -1] - moments[:, 0])
    return velocity


def _off_median(points: Array) -> Array:
    """How far the middle of each window lies from its median, which follows even a sudden one-way move."""
    middle = points.shape[1] // 2
    distance: Array = np.abs(points[:, middle] - np.sort(points.real)[:, middle] - 1j * np.sort(points.imag)[:, middle])
    return distance
