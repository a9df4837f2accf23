"""Telling shake from intended motion in a path of complex pixels. Times are in frames, and `rate` of them a second."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.geometry import Array, smoothstep

SHAKE_SECONDS = 0.25  # a move that turns back within this is not meant
TREND_SIGMA = 0.45  # of that radius, so that the Gaussian has died away at the window's end
TREMBLE_SHARE = 0.75  # the calmest frames, which alone measure the tremble: a turn's start and stop must not count
TREMBLE_GAIN, BUMP_GAIN = 2, 0.7  # bring the two measures to about the same scale, in pixels
SWAY_SHARE = 0.8  # of the smoothing time: a hand's slower moves that turn back within this are sway
MAX_SWAY = 3  # times the shake, so that a tripod's slow moves stay
WHIP_SECONDS, WHIP_CONTEXT = 0.15, 5  # a whip pan's speed over this radius stands out from that over 5 times as long


def shake_level(path: Array, times: Array, rate: float) -> float:
    """The size of what is plainly unintended: a lasting tremble, or a bump."""
    radius = min(len(path) - 1, max(2, round(SHAKE_SECONDS * rate)))
    window = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (TREND_SIGMA * radius)) ** 2)
    window /= window.sum()
    around, moments = _neighbourhoods(path, radius), _neighbourhoods(times, radius)
    pace = (around[:, -1] - around[:, 0]) / (moments[:, -1] - moments[:, 0])
    fast = path - (around * window).sum(1) + pace * ((moments * window).sum(1) - times)
    fast -= (_neighbourhoods(fast, radius) * window).sum(1)
    tremble = np.sort(np.abs(fast))[: max(2, int(TREMBLE_SHARE * len(path)))].mean()
    return float(max(TREMBLE_GAIN * tremble, BUMP_GAIN * float(_off_median(around).mean())))


def with_sway(shake: float, path: Array, smoothing: float) -> float:
    """A camera that trembles is in a hand, so its slower swaying is not meant either."""
    radius = min(len(path) - 1, max(2, round(SWAY_SHARE * smoothing)))
    return shake + min(float(_off_median(_neighbourhoods(path, radius)).mean()), MAX_SWAY * shake)


def whip_pans(path: Array, times: Array, rate: float, slowest: float) -> Array:
    """Near 1 around bursts of speed well above `slowest` pixels a second, and 0 elsewhere."""
    radius = min(len(path) - 1, max(1, round(WHIP_SECONDS * rate)))
    around, moments, context = _neighbourhoods(path, radius), _neighbourhoods(times, radius), WHIP_CONTEXT * radius
    speed = rate * (around[:, -1] - around[:, 0]) / (moments[:, -1] - moments[:, 0])
    if abs(complex(np.ptp(speed.real), np.ptp(speed.imag))) <= slowest:  # no burst is larger than this
        return np.zeros(len(path))
    burst = _off_median(sliding_window_view(np.pad(speed, context, "reflect"), 2 * context + 1))
    strength: Array = smoothstep(_neighbourhoods(burst, radius).max(1), slowest, 2 * slowest)
    return strength


def _neighbourhoods(values: Array, radius: int) -> Array:
    """(frames, 2 * radius + 1), with the ends carried on by point reflection. The radius is under the length."""
    padded = np.concatenate(
        [2 * values[0] - values[radius:0:-1], values, 2 * values[-1] - values[::-1][1 : radius + 1]]
    )
    return np.ndarray((len(values), 2 * radius + 1), padded.dtype, padded, strides=2 * padded.strides)


def _off_median(around: Array) -> Array:
    """How far the middle of each row lies from the row's median, which follows even a sudden one-way move."""
    middle = around.shape[1] // 2
    x, y = (np.partition(axis, middle, axis=1)[:, middle] for axis in (around.real, around.imag))
    distance: Array = np.abs(around[:, middle] - x - 1j * y)
    return distance
