"""The fine warp (section 4.3): a displacement of each frame that takes the camera's shake out of every point's track.

A track is the double sum of its accelerations. The warp moves each point onto a straight line fitted to its track under
a Gaussian window: a weighted sum of the accelerations around it. The window slides, so it has no boundary to pulse at.
"""

import ctypes
import math
import struct
from collections.abc import Sequence
from itertools import starmap

import numpy as np

from ..core import native
from ..core.geometry import Array
from ..core.stage import Stage, per_batch
from ..core.timeline import Neighbour, Step, Window, cadence, shot

SIGMA_SECONDS = 0.09  # of the window: wobble is quick, and a longer one would bend the picture to undo true parallax
SIGMA_SHARE = 3  # the window is at most one part in this many of the smoothing time
MIN_SIGMA, MAX_SIGMA = 0.8, 27  # frames: enough to fit a line to, and a bound on the cost beyond 240 a second
RADIUS = 2.6  # sigmas, beyond which the window is negligible
MIN_WEIGHT = 1e-3  # an acceleration that counts for less is not worth resampling
_TERM, _FIELD = struct.Struct("6fi"), struct.Struct("Pii")  # as in native/kernels/term.h and warp.c
_STEP, _ORIGIN = struct.Struct("7d"), struct.Struct("iiid")  # as in native/kernels/track.c

type Fields = Stage[Array | None]
type Track = bytes  # terms by which the fields of some frames add up on another: a pose, a complex weight and a frame


def track_of(weighted: Sequence[tuple[Neighbour, float]]) -> Track:
    terms = [(*each.pose.numbers, weight / each.pose.linear, each.frame) for each, weight in weighted]
    return b"".join([_TERM.pack(*pose, turned.real, turned.imag, frame) for *pose, turned, frame in terms])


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
        for *_, frame in _TERM.iter_unpack(track):
            if (field := self._fields[frame - self._first]) is not None:
                total = np.zeros_like(field) if start is None else np.array(start, np.complex64, order="C")
                given = self._table, self._first, len(self._fields), track, len(track) // _TERM.size
                native.function("add_moved")(*given, *total.shape, native.address(total))
                return total
        return start


def sigma_of(smoothing: float, rate: float) -> float:
    return min(max(min(SIGMA_SECONDS, smoothing / SIGMA_SHARE) * rate, MIN_SIGMA), MAX_SIGMA)


def track_stage(steps: Stage[Step], sigma: float) -> Stage[Track]:
    """What all rounds share."""
    return per_batch("Track", tracks_of, steps.around(radius_of(sigma)), sigma)


def stage(shake: Fields, tracks: Stage[Track], earlier: Fields | None, sigma: float) -> Fields:
    return per_batch("Warp", warps_of, shake.around(radius_of(sigma)), tracks.own(), earlier and earlier.own())


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(ctypes.c_int, "start count radius"),
        *native.fields(ctypes.c_double, "sigma min_weight"),
        *native.fields(ctypes.c_char_p, "steps origins"),
        *native.fields(ctypes.c_void_p, "terms lengths"),
    )


def tracks_of(frames: range, steps: Window[Step], sigma: float) -> list[Track]:
    """By native/kernels/track.c."""
    every = [steps[n] for n in steps.frames]
    radius, has_repeats, origins = radius_of(sigma), any(step.repeat for step in every), []
    for frame in frames:
        near = shot(steps, frame, radius)
        origins.append(_ORIGIN.pack(frame, near[0], near[-1], cadence(steps[n] for n in near) if has_repeats else 1))
    known = [_STEP.pack(*each.pose.numbers, each.confidence, each.duration, each.repeat) for each in every]
    terms, lengths = np.empty((len(frames), 2 * radius + 1, _TERM.size), np.uint8), np.empty(len(frames), np.int32)
    given = steps.frames.start, len(frames), radius, sigma, MIN_WEIGHT, b"".join(known), b"".join(origins)
    native.function("lay_tracks")(ctypes.byref(_Job(*given, native.address(terms), native.address(lengths))))
    return [terms[n, :length].tobytes() for n, length in enumerate(lengths.tolist())]


def warps_of(
    frames: range, shake: Window[Array | None], tracks: Window[Track], earlier: Window[Array | None] | None
) -> list[Array | None]:
    """What to add to each point of a frame, at COARSE spacing, on top of an earlier round's warp."""
    table = FieldTable(shake)
    return [table.added(tracks[frame], earlier[frame] if earlier else None) for frame in frames]


def radius_of(sigma: float) -> int:
    return math.ceil(RADIUS * sigma)
