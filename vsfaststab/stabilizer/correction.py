"""The rigid correction of a frame, and the limits on it."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, Similarity
from ..options import USUAL_MAX_SCALE, Options

KNEE = 0.8  # share of a limit at which a correction starts to be compressed, so that meeting the limit is no jolt


class Correction(NamedTuple):
    shift: complex = 0
    log_linear: complex = 0  # log scale + i angle
    shakiness: float = 0  # 0 where the shot is steady as it is, and 1 where it shakes

    @property
    def output_from_source(self) -> Similarity:
        return Similarity(cmath.exp(self.log_linear), self.shift)

    def towards(self, other: "Correction", share: float) -> "Correction":
        shift, log_linear, shakiness = (a + share * (b - a) for a, b in zip(self, other, strict=True))
        return Correction(shift, log_linear, shakiness.real)


class Limits(NamedTuple):
    shift: complex  # across and down
    log_linear: complex
    radius: float  # of the frame

    @classmethod
    def of(cls, half_size: complex, options: Options) -> "Limits":
        scale = min(USUAL_MAX_SCALE, options.max_shift) if options.max_scale is None else options.max_scale
        turn = complex(math.log1p(scale), math.radians(options.max_angle))
        return cls(2 * options.max_shift * half_size, turn, abs(half_size))

    def apply(self, correction: Correction) -> Correction:
        shift, log_linear = _within(correction.shift, self.shift), _within(correction.log_linear, self.log_linear)
        return Correction(shift, log_linear, correction.shakiness)


def soft_clipped(values: Array, limit: complex) -> Array:
    return np.array([_within(value, limit) for value in values.tolist()])


def _within(value: complex, limit: complex) -> complex:
    if abs(value.real) <= KNEE * limit.real and abs(value.imag) <= KNEE * limit.imag:
        return value
    return complex(_soft_clip(value.real, limit.real), _soft_clip(value.imag, limit.imag))


def _soft_clip(value: float, limit: float) -> float:
    knee = KNEE * limit
    if abs(value) <= knee or not limit:
        return value if limit else 0
    return math.copysign(knee + (limit - knee) * math.tanh((abs(value) - knee) / (limit - knee)), value)
