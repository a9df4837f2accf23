"""The fine warp (section 4.3): a displacement of each frame that takes the camera's shake out of every point's track.

A track is the double sum of its accelerations. The warp moves each point onto a straight line fitted to its track under
a Gaussian window: a weighted sum of the accelerations around it. The window slides, so it has no boundary to pulse at.
"""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import Array, Similarity
from ..core.stage import Stage, per_batch, per_frame
from ..core.timeline import Neighbour, Step, Window, cadence, shot, walk

SIGMA_SECONDS = 0.09  # of the window: wobble is quick, and a longer one would bend the picture to undo true parallax
SIGMA_SHARE = 3  # the window is at most one part in this many of the smoothing time
MIN_SIGMA, MAX_SIGMA = 0.8, 27  # frames: enough to fit a line to, and a bound on the cost beyond 240 a second
RADIUS = 2.6  # sigmas, beyond which the window is negligible
MIN_WEIGHT = 1e-3  # an acceleration that counts for less is not worth resampling
_TERM, _FIELD = struct.Struct("6fi"), struct.Struct("Pii")  # as in native/kernels/warp.c

type Fields = Stage[Array | None]


class Track(NamedTuple):
    """How the fields of some frames add up on another."""

    frames: list[int]
    terms: bytes  # for each, its pose from that frame, a complex weight, and its number

    @classmethod
    def of(cls, weighted: Sequence[tuple[Neighbour, float]]) -> "Track":
        frames, terms = [], []
        for (frame, _, (linear, shift), _), weight in weighted:
            turned = weight / linear
            frames.append(frame)
            terms.append(_TERM.pack(linear.real, linear.imag, shift.real, shift.imag, turned.real, turned.imag, frame))
        return cls(frames, b"".join(terms))


class FieldTable:
    """A window of vector fields, listed once for all the tracks that add them up."""

    def __init__(self, fields: Window[Array | None]) -> None:
        self._first = fields.frames.start
        found = map(fields.__getitem__, fields.frames)
        self._fields = [None if field is None else np.ascontiguousarray(field, np.complex64) for field in found]
        entries = [(0, 0, 0) if field is None else (native.address(field), *field.shape) for field in self._fields]
        self._table = b"".join(starmap(_FIELD.pack, entries))

    def added(self, track: Track, start: Array | None) -> Array | None:
        """`start` plus the track's fields that are known, by native/kernels/warp.c."""
        for frame in track.frames:
            if (field := self._fields[frame - self._first]) is not None:
                total = np.zeros_like(field) if start is None else np.array(start, np.complex64, order="C")
                given = self._table, self._first, len(self._fields), track.terms, len(track.frames)
                native.function("add_moved")(*given, *total.shape, native.address(total))
                return total
        return start


def sigma_of(smoothing: float, rate: float) -> float:
    return min(max(min(SIGMA_SECONDS, smoothing / SIGMA_SHARE) * rate, MIN_SIGMA), MAX_SIGMA)


def track_stage(steps: Stage[Step], sigma: float) -> Stage[Track]:
    """What all rounds share."""
    return per_frame("Track", track_at, steps.around(_radius(sigma)), sigma).batched()


def stage(shake: Fields, tracks: Stage[Track], earlier: Fields | None, sigma: float) -> Fields:
    return per_batch("Warp", warps_of, shake.around(_radius(sigma)), tracks.own(), earlier and earlier.own())


def track_at(frame: int, steps: Window[Step], sigma: float) -> Track:
    past, future = (list(walk(steps, frame, _radius(sigma), direction)) for direction in (-1, 1))
    track = [*past[::-1], Neighbour(frame, 0, Similarity(), 1), *future]
    repeats = cadence([steps[n] for n in shot(steps, frame, _radius(sigma))])
    weights = zip(track, _usual_weights(tuple([each.time * repeats for each in track]), sigma), strict=True)
    return Track.of([(each, w / repeats * each.confidence) for each, w in weights if abs(w / repeats) > MIN_WEIGHT])


def warps_of(
    frames: range, shake: Window[Array | None], tracks: Window[Track], earlier: Window[Array | None] | None
) -> list[Array | None]:
    """What to add to each point of a frame, at COARSE spacing, on top of an earlier round's warp."""
    table = FieldTable(shake)
    return [table.added(tracks[frame], earlier[frame] if earlier else None) for frame in frames]


@lru_cache(maxsize=64)
def _usual_weights(times: tuple[float, ...], sigma: float) -> list[float]:
    return [*map(float, acceleration_weights(np.array(times), sigma))]


def _radius(sigma: float) -> int:
    return math.ceil(RADIUS * sigma)


def acceleration_weights(times: Array, sigma: float) -> Array:
    """How much the acceleration at each time, in ascending order and with 0 among them, adds to the warp at time 0."""
    window = np.maximum(np.exp(-0.5 * (times / sigma) ** 2) - math.exp(-0.5 * ((_radius(sigma) + 1) / sigma) ** 2), 0)
    fit = window * ((window * times**2).sum() + 1e-9 - times * (window * times).sum())
    fit /= fit.sum()
    lever = times - times[:, None]
    weights: Array = np.maximum(np.where(times[:, None] >= 0, lever, -lever), 0) @ fit
    return weights
