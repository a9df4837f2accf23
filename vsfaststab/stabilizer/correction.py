"""The rigid correction of a frame, and the limits on it."""

import cmath
import math
from typing import NamedTuple

from ..core.geometry import Similarity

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
    def of(cls, half_size: complex, max_shift: float, max_angle: float) -> "Limits":
        # A change of scale shifts the edges, so it shares the shift's limit.
        return cls(2 * max_shift * half_size, complex(max_shift, math.radians(max_angle)), abs(half_size))

    def apply(self, correction: Correction) -> Correction:
        shift, log_linear = (
            complex(_soft_clip(value.real, limit.real), _soft_clip(value.imag, limit.imag))
            for value, limit in ((correction.shift, self.shift), (correction.log_linear, self.log_linear))
        )
        return Correction(shift, log_linear, correction.shakiness)


def _soft_clip(value: float, limit: float) -> float:
    knee = KNEE * limit
    if abs(value) <= knee or not limit:
        return value if limit else 0
    return math.copysign(knee + (limit - knee) * math.tanh((abs(value) - knee) / (limit - knee)), value)
