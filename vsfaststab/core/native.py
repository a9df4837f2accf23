"""The library of native kernels. ctypes lets go of the GIL while one runs."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from .geometry import Array

_TYPES = {"p": ctypes.c_void_p, "i": ctypes.c_int, "f": ctypes.c_float}
_ARGUMENTS = {
    "darkest_edge": "pip",
    "end_detail": "piiiip",
    "shrink": "pippp",
    "shrink_frame": "ppppp",
    "usual_range": "p",
    "quantise": "pffpp",
    "search": "piiiippipp",
    "summarise": "pi",
    "rough_pose": "ppiip",
    "follow_layer": "p",
    "detail": "p",
    "stillness": "p",
    "accelerate": "p",
    "fit_trend": "p",
    "off_median": "piiipp",
    "pace": "ppiip",
    "tremble": "ppiippp",
    "activity": "ppiifp",
    "foresee": "p",
    "drift": "p",
    "sum_shake": "piiip",
    "lay_tracks": "p",
    "add_moved": "piipiiip",
    "limit_bend": "ppiifi",
    "unwarp": "p",
    "renew_mask": "p",
    "read_rim": "p",
    "gauge": "p",
    "match_exposure": "p",
    "widen": "piiiip",
    "carry": "p",
    "plan_fill": "pp",
    "paint": "p",
    "lend": "p",
}
_WORD = ctypes.sizeof(ctypes.c_size_t)
# By the word at which an array starts: NumPy's ABI has its data pointer first, after the object's header.
_DATA_POINTERS = (ctypes.c_size_t * (sys.maxsize // _WORD)).from_address(object.__basicsize__)
SAMPLE_TYPES = {np.uint8: 0, np.uint16: 1, np.float16: 2, np.float32: 3}  # as in native/kernels/sampling.h
WIDEST_VECTOR = 16  # floats


@cache
def _library() -> ctypes.CDLL:
    suffix = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
    return ctypes.CDLL(str(Path(__file__).with_name(f"libkernels{suffix}")))


@cache
def levels() -> tuple[str, ...]:
    """The instruction sets that this processor can run, fastest last."""
    return ("portable", "avx2", "avx512")[: _library().usable_levels()]


@cache
def function(name: str) -> Callable[..., None]:
    found = getattr(_library(), f"{name}_{levels()[-1]}")
    found.argtypes, found.restype = [_TYPES[kind] for kind in _ARGUMENTS[name]], None
    call: Callable[..., None] = found
    return call


def address(array: Array) -> int:
    """As `array.ctypes.data`, in far less time. The caller keeps the array alive while it is in use."""
    pointer: int = _DATA_POINTERS[id(array) // _WORD]
    return pointer


def packed(array: Array, dtype: type, shape: tuple[int, ...]) -> Array:
    """The array as a kernel can read it."""
    if array.shape != shape:
        raise ValueError(f"a kernel needs an array of shape {shape}; got {array.shape}")
    return np.ascontiguousarray(array, dtype)


def fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


def describe(samples: Array) -> tuple[int, int, int, int]:
    """The fields of `Samples`."""
    (rows, columns), (stride, step) = samples.shape, samples.strides
    if columns < 4 or step != samples.itemsize or not 0 < stride * rows < 2**31:
        raise ValueError(f"cannot resample a plane of shape {samples.shape} with strides {samples.strides}")
    return address(samples), stride, columns, rows


class Samples(ctypes.Structure):
    """`Plane` in native/kernels/sampling.h."""

    _fields_ = (("data", ctypes.c_void_p), *fields(ctypes.c_int, "stride width height"))

    @classmethod
    def of(cls, samples: Array) -> "Samples":
        return cls(*describe(samples))
