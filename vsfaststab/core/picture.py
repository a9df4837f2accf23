"""A frame's planes as the kernels read them: native/kernels/picture.h."""

import ctypes
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import native
from .layout import Bars, Layout
from .planes import Plane, Tags, between_bars

_ROLES = {"light": 0, "chroma": 1, "alpha": 2}
_SAMPLES, _MEANING = struct.Struct("Piii0P"), struct.Struct("ii8f")  # the two parts of a `Channel`


def packed_meaning(plane: Plane) -> bytes:
    """What a plane has in common with the same one of other frames."""
    origin, step = plane.layout.origin, plane.layout.step
    kinds = native.SAMPLE_TYPES[plane.samples.dtype.type], _ROLES[plane.role]
    return _MEANING.pack(*kinds, origin.real, origin.imag, step.real, step.imag, plane.zero, plane.span, *plane.limits)


class Picture:
    """Described once, for its analysis and for all the frames that it lends to."""

    def __init__(self, planes: list[Plane], meanings: Sequence[bytes] = ()) -> None:
        self.planes, self.meanings = planes, meanings or [packed_meaning(plane) for plane in planes]
        parts = zip(planes, self.meanings, strict=True)
        channels = [_SAMPLES.pack(*native.describe(plane.samples)) + meaning for plane, meaning in parts]
        self._channels = np.frombuffer(b"".join(channels), np.uint8)
        self.address = native.address(self._channels)
        self._inner: dict[Bars, Picture] = {}

    def between(self, bars: Bars) -> "Picture":
        if not any(bars):
            return self
        return self._inner.get(bars) or self._inner.setdefault(bars, Picture(between_bars(self.planes, bars)))


class SourceFrame(NamedTuple):
    picture: Picture
    layout: Layout  # of the whole frame, of which the planes may be one field
    tags: Tags


class Layer(ctypes.Structure):
    """A frame as a part of the output: the kernels' `Source`."""

    _fields_ = (
        *native.fields(ctypes.c_void_p, "channels points blend slants"),
        *native.fields(ctypes.c_int, "slant_rows slant_columns channel_count side"),
        *(("gain", ctypes.c_float), ("offsets", ctypes.c_float * 3), ("frame", ctypes.c_int)),
    )
