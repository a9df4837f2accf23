"""Telling shake from intended motion in a path of complex pixels. Times are in frames, and `rate` of them a second."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core import native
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
    tremble = np.sort(np.abs(fast_part(path, times, radius)))[: max(2, int(TREMBLE_SHARE * len(path)))].mean()
    return float(max(TREMBLE_GAIN * tremble, BUMP_GAIN * off_median(path, radius).mean()))


def with_sway(shake: float, path: Array, smoothing: float) -> float:
    """A camera that trembles is in a hand, so its slower swaying is not meant either."""
    radius = min(len(path) - 1, max(2, round(SWAY_SHARE * smoothing)))
    return shake + min(float(off_median(path, radius).mean()), MAX_SWAY * shake)


def whip_pans(path: Array, times: Array, rate: float, slowest: float) -> Array:
    """Near 1 around bursts of speed well above `slowest` pixels a second, and 0 elsewhere."""
    radius = min(len(path) - 1, max(1, round(WHIP_SECONDS * rate)))
    speed = rate * pace(path, times, radius)
    if abs(complex(np.ptp(speed.real), np.ptp(speed.imag))) <= slowest:  # no burst is larger than this
        return np.zeros(len(path))
    burst = off_median(speed, WHIP_CONTEXT * radius, is_mirrored=True)
    around = sliding_window_view(np.pad(burst, radius, "reflect", reflect_type="odd"), 2 * radius + 1)
    strength: Array = smoothstep(around.max(1), slowest, 2 * slowest)
    return strength


def fast_part(path: Array, times: Array, radius: int) -> Array:
    """What a Gaussian trend leaves of the path, twice over. This and the two below are in native/kernels/shake.c."""
    path, times = np.ascontiguousarray(path, complex), native.packed(times, float, path.shape)
    window, room, fast = _gaussian(radius), np.empty(len(path)), np.empty_like(path)
    given = native.address(path), native.address(times), len(path), radius
    native.function("tremble")(*given, *map(native.address, (window, room, fast)))
    return fast


def pace(path: Array, times: Array, radius: int) -> Array:
    """The mean velocity around each instant."""
    path, times = np.ascontiguousarray(path, complex), native.packed(times, float, path.shape)
    paces = np.empty_like(path)
    native.function("pace")(native.address(path), native.address(times), len(path), radius, native.address(paces))
    return paces


def off_median(path: Array, radius: int, is_mirrored: bool = False) -> Array:
    """How far each point lies from the median of those around it, which follows even a sudden one-way move."""
    path, room, offsets = np.ascontiguousarray(path, complex), np.empty(2 * radius + 1), np.empty(len(path), complex)
    given = native.address(path), len(path), radius, is_mirrored
    native.function("off_median")(*given, native.address(room), native.address(offsets))
    return np.abs(offsets)


@lru_cache(maxsize=16)
def _gaussian(radius: int) -> Array:
    window: Array = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (TREND_SIGMA * radius)) ** 2)
    return window / float(window.sum())
