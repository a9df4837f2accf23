"""Low-passing a plane and sampling it on a lattice, in one pass of native/kernels/shrink.c."""

import ctypes
from ctypes import c_int, c_void_p
from functools import lru_cache

import numpy as np

from ..core import native
from ..core.geometry import Array
from ..core.layout import Layout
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


def resample(plane: Array, layout: Layout, shape: tuple[int, int], spacing: int = 1) -> Array:
    """As float32."""
    across = _low_pass(layout.width, layout.origin.real / spacing, layout.step.real / spacing, shape[1])
    down = _low_pass(layout.height, layout.origin.imag / spacing, layout.step.imag / spacing, shape[0])
    if plane.shape != (layout.height, layout.width):
        raise ValueError(f"a plane of shape {plane.shape} does not fit {layout}")
    return _filtered(plane, across, down)


def block_means(picture: Array, side: int) -> Array:
    return _filtered(picture, _blocks(picture.shape[1], side), _blocks(picture.shape[0], side))


def _filtered(plane: Array, across: _Filter, down: _Filter) -> Array:
    length = (plane.shape[1] // native.WIDEST_VECTOR + 3) * native.WIDEST_VECTOR
    lines, output = np.zeros((1 + down.taps, length), np.float32), scratch(down.count, across.count)
    samples, kind = native.Samples.of(plane), native.SAMPLE_TYPES[plane.dtype.type]
    room = native.address(lines), length
    native.function("shrink")(
        ctypes.byref(samples), kind, *map(ctypes.byref, (across, down)), *room, native.address(output)
    )
    return output


@lru_cache(maxsize=16)
def _blocks(length: int, side: int) -> _Filter:
    return _Filter(np.arange(length // side), np.ones((length // side, 1)), side)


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
