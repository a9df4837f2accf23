"""The smoothing time of each frame and axis, from `smoothing`, `zones` and `axes`.

One path is solved through all the zones of a shot. Two things hide their joints:

1. Beside a zone with less smoothing, the smoothing time falls gradually to that zone's.
2. Beside frames that stay as they were shot, the whole correction fades out.

Both happen on the side with more smoothing, and neither reaches across a cut.
"""

import numpy as np

from ..core.geometry import Array, smoothstep
from ..options import Axes, Options
from .correction import SCALE, factors_of

ZOOM_SECONDS = 0.3  # the smoothing time of the scale, at most: with a slower correction the picture would pump
MIN_SMOOTHING = 0.01  # frames; a shorter time smooths nothing, and dividing by it could overflow
JOINT_SLOPE = 2 / 3  # seconds of smoothing gained in each second from a joint; steeper, and the view lurches there
FADE_SECONDS = 1 / 3  # in which a correction fades out: a few trembles long, so that the shake sets in gradually
UNSMOOTHED_SECONDS = 0.1  # the path's smoothing where it is not used, so that only the tremble is left to fade out


class Smoothing:
    """`rate` and the zones count fields in the graph for fields."""

    def __init__(self, options: Options, rate: float) -> None:
        zones, self._rate = options.zones.each() if options.zones else [], rate
        # Frames fall between these joints: outside the zones, in the first, outside again, and so on.
        self._joints = np.array([frame for zone in zones for frame in (zone.start, zone.end)], int)
        seconds = np.full(len(self._joints) + 1, options.smoothing)
        seconds[1::2] = [zone.smoothing for zone in zones]
        self._seconds = np.where(seconds * rate < MIN_SMOOTHING, 0, seconds)
        self._factors = factors_of(options.axes or Axes())

    @property
    def longest(self) -> float:
        """In seconds, of any frame, before the axes scale it."""
        return float(self._seconds.max())

    @property
    def longest_of_axes(self) -> float:
        """In seconds, of any frame and axis."""
        return float(self._of_axes(self._seconds).max())

    def seconds(self, frames: Array) -> Array:
        """What the options set for each of these frame numbers."""
        seconds: Array = self._seconds[self._joints.searchsorted(frames, "right")]
        return seconds

    def frames_of_axes(self, frames: Array) -> Array:
        """(N, AXES) smoothing times in frames, for N ascending frames of one shot. 0 only on an axis left alone."""
        seconds = self.seconds(frames)
        seconds = np.where(seconds, seconds, min(UNSMOOTHED_SECONDS, self.longest))
        return self._of_axes(_lower_envelope(seconds, JOINT_SLOPE * frames / self._rate)) * self._rate

    def fades(self, frames: Array) -> Array:
        """(N,) from 0 to 1: how much of its correction each of N ascending frames of one shot gets."""
        return _fades(self.seconds(frames) == 0, frames, FADE_SECONDS * self._rate)

    def zone_fades(self, frames: Array, length: float) -> Array:
        """The same over `length` frames, for what needs no smoothing, such as a lock. Only a zone of 0 stops that."""
        in_zone = self._joints.searchsorted(frames, "right") % 2 == 1
        return _fades(in_zone & (self.seconds(frames) == 0), frames, length)

    def _of_axes(self, seconds: Array) -> Array:
        each = np.outer(seconds, np.ones_like(self._factors))
        each[:, SCALE] = np.minimum(seconds, ZOOM_SECONDS)
        scaled: Array = each * self._factors
        return scaled


def _fades(is_as_shot: Array, frames: Array, length: float) -> Array:
    distances = _lower_envelope(np.where(is_as_shot, 0, np.inf), frames)
    fades: Array = smoothstep(distances, 0, length)
    return fades


def _lower_envelope(values: Array, places: Array) -> Array:
    """At each of the ascending places, the least of any value plus the distance to its place."""
    if (values == values[0]).all():  # as without zones; and the sums below would round
        return values
    from_before = np.minimum.accumulate(values - places) + places
    from_after = np.minimum.accumulate((values + places)[::-1])[::-1] - places
    envelope: Array = np.minimum(from_before, from_after)
    return envelope
