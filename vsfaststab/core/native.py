"""The library of native kernels. ctypes lets go of the GIL while one runs."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

from .geometry import Array

_TYPES = {"p": ctypes.c_void_p, "i": ctypes.c_int, "f": ctypes.c_float}
_ARGUMENTS = {
    "paint": "p",
    "carry": "p",
    "backwarp": "ppp",
    "moments": "ppiiip",
    "follow": "pipiiii",
    "pick": "piipfp",
    "prepare": "pppp",
    "align": "ppppp",
}


@cache
def _library() -> ctypes.CDLL:
    suffix = ".dylib" if sys.platform == "darwin" else ".so"
    return ctypes.CDLL(str(Path(__file__).with_name(f"libkernels{suffix}")))


@cache
def levels() -> tuple[str, ...]:
    """The instruction sets that this processor can run, fastest last."""
    return ("portable", "avx2", "avx512")[: _library().usable_levels()]


def function(name: str) -> Callable[..., None]:
    return _function(name, levels()[-1])


@cache
def _function(name: str, level: str) -> Callable[..., None]:
    found = getattr(_library(), f"{name}_{level}")
    found.argtypes, found.restype = [_TYPES[kind] for kind in _ARGUMENTS[name]], None
    call: Callable[..., None] = found
    return call


def address(array: Array) -> int:
    """The caller keeps the array alive for as long as the address is in use."""
    return int(array.ctypes.data)


def fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class Samples(ctypes.Structure):
    """`Plane` in native/kernels/sampling.h."""

    _fields_ = (("data", ctypes.c_void_p), *fields(ctypes.c_int, "stride width height"))

    @classmethod
    def of(cls, samples: Array) -> "Samples":
        (rows, columns), (stride, step) = samples.shape, samples.strides
        if columns < 4 or step != samples.itemsize or not 0 < stride * rows < 2**31:
            raise ValueError(f"cannot resample a plane of shape {samples.shape} with strides {samples.strides}")
        return cls(address(samples), stride, columns, rows)
