"""Low-passing a plane and sampling it on a lattice, in one pass of native/kernels/shrink.c."""

import ctypes
import math
from ctypes import c_int, c_void_p
from functools import lru_cache

import numpy as np

from ..core import native
from ..core.geometry import COARSE, Array
from ..core.layout import Layout
from ..core.picture import Picture
from ..core.planes import Role
from ..core.scratch import scratch

HALVE_BELOW = 0.51  # of the spacing; samples that are closer than this are first averaged in twos
LOW_PASS, REACH = 0.6, 2  # sigma in spacings, and its reach in those averages: aliasing would be measured as motion
MAX_FLOAT = 1e4  # times white; a float sample is cut to this, so that one wild value cannot swamp the rest


class _Filter(ctypes.Structure):
    """For each output along one axis, the weights of the means of runs of samples, from its start on."""

    _fields_ = (*native.fields(c_int, "count taps run stride"), *native.fields(c_void_p, "starts weights"))

    def __init__(self, starts: Array, weights: Array, run: int) -> None:
        tables = np.zeros((1 + weights.shape[1], len(starts) + -len(starts) % native.WIDEST_VECTOR), np.float32)
        tables.view(np.int32)[0, : len(starts)], tables[1:, : len(starts)] = starts, weights.T / run
        self._tables = tables
        super().__init__(*weights.shape, run, tables.shape[1], *map(native.address, (tables[0], tables[1:])))


class _Shrinking(ctypes.Structure):
    """From a plane of one shape to another."""

    _fields_ = (*native.fields(_Filter, "across down"), ("length", c_int))

    def __init__(self, across: _Filter, down: _Filter, width: int) -> None:
        super().__init__(across, down, (width // native.WIDEST_VECTOR + 3) * native.WIDEST_VECTOR)
        self._filters, self.room = (across, down), (1 + down.taps) * self.length

    @classmethod
    def onto(cls, layout: Layout, shape: tuple[int, ...], spacing: int) -> "_Shrinking":
        across = _low_pass(layout.width, layout.origin.real / spacing, layout.step.real / spacing, shape[1])
        down = _low_pass(layout.height, layout.origin.imag / spacing, layout.step.imag / spacing, shape[0])
        return cls(across, down, layout.width)

    def __call__(self, plane: Array) -> Array:
        lines, output = np.empty(self.room, np.float32), scratch(self.down.count, self.across.count)
        given = ctypes.byref(native.Samples.of(plane)), native.SAMPLE_TYPES[plane.dtype.type], ctypes.byref(self)
        native.function("shrink")(*given, native.address(lines), native.address(output))
        return output


class _FrameShrinking(ctypes.Structure):
    _fields_ = (("planes", c_void_p * 3), ("blocks", c_void_p), ("count", c_int))

    def __init__(self, whole: Layout, planes: tuple[tuple[Layout, Role], ...]) -> None:
        rows, columns = self.shape = whole.small_shape
        self.coarse = rows // COARSE, columns // COARSE
        targets = {"light": (self.shape, 1), "chroma": (self.coarse, COARSE)}
        self._parts = [_Shrinking.onto(layout, *targets[role]) for layout, role in planes if role in targets]
        self._parts.append(_block_shrinking(self.shape, COARSE))
        *each, blocks = map(ctypes.addressof, self._parts)
        super().__init__(tuple(each), blocks, len(each))
        self.room = math.prod(self.shape) + math.prod(self.coarse) + max(part.room for part in self._parts)


_frame_shrinking = lru_cache(maxsize=16)(_FrameShrinking)


def grey_and_colours(picture: Picture, whole: Layout) -> tuple[Array, Array]:
    """The small picture of the `whole` frame, in the light's own levels, and its colours as in `SmallFrame`."""
    job = _frame_shrinking(whole, tuple([(plane.layout, plane.role) for plane in picture.planes]))
    room, grey, colours = scratch(job.room), scratch(*job.shape), np.empty((*job.coarse, job.count), np.float32)
    native.function("shrink_frame")(picture.address, ctypes.byref(job), *map(native.address, (room, grey, colours)))
    return grey, colours


def resample(plane: Array, layout: Layout, shape: tuple[int, int], spacing: int = 1) -> Array:
    """As float32."""
    if plane.shape != (layout.height, layout.width):
        raise ValueError(f"a plane of shape {plane.shape} does not fit {layout}")
    return _Shrinking.onto(layout, shape, spacing)(plane)


def block_means(picture: Array, side: int) -> Array:
    return _block_shrinking(picture.shape, side)(picture)


@lru_cache(maxsize=16)
def _block_shrinking(shape: tuple[int, ...], side: int) -> _Shrinking:
    down, across = (_Filter(np.arange(length // side), np.ones((length // side, 1)), side) for length in shape)
    return _Shrinking(across, down, shape[1])


@lru_cache(maxsize=64)
def _low_pass(length: int, origin: float, step: float, count: int) -> _Filter:
    """Means of runs of samples, a Gaussian on those, and linear interpolation. Places are in spacings."""
    run = 1
    while run * step < HALVE_BELOW and length >= 2 * run:
        run *= 2
    means, taps = length // run, min(2 * REACH + 2, length // run)
    places = np.clip(((np.arange(count) - (count - 1) / 2 - origin) / step - (run - 1) / 2) / run, 0, means - 1)
    before, offsets = places.astype(int), np.arange(-REACH, REACH + 1)
    starts, weights = np.clip(before - REACH, 0, means - taps), np.zeros((count, taps))
    gaussian = np.exp(-0.5 * (offsets * run * step / LOW_PASS) ** 2)
    for node, share in ((before, 1 - places + before), (before + 1, places - before)):
        columns = np.clip(node[:, None] + offsets, 0, means - 1) - starts[:, None]
        np.add.at(weights, (np.arange(count)[:, None], columns), share[:, None] * gaussian / gaussian.sum())
    return _Filter(starts, weights, run)
