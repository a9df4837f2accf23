"""The rigid correction of a frame, and the limits on it."""

import cmath
import math
from typing import NamedTuple

from ..geometry import Similarity


class Correction(NamedTuple):
    shift: complex = 0
    spin: complex = 0  # log scale + i angle
    unrest: float = 0  # 0 where the shot is steady as it is, and 1 where it shakes

    @property
    def output_from_source(self) -> Similarity:
        return Similarity(cmath.exp(self.spin), self.shift)

    def towards(self, other: "Correction", share: float) -> "Correction":
        return Correction(
            self.shift + share * (other.shift - self.shift),
            self.spin + share * (other.spin - self.spin),
            self.unrest + share * (other.unrest - self.unrest),
        )


class Limits(NamedTuple):
    shift: complex  # across and down
    spin: complex  # log scale and angle
    radius: float  # of the frame

    @classmethod
    def of(cls, half_size: complex, max_shift: float, max_angle: float) -> "Limits":
        # A change of scale shifts the edges, so it shares the shift's limit.
        return cls(2 * max_shift * half_size, complex(max_shift, math.radians(max_angle)), abs(half_size))

    def apply(self, correction: Correction) -> Correction:
        shift, spin = (
            complex(_soft_clip(value.real, limit.real), _soft_clip(value.imag, limit.imag))
            for value, limit in ((correction.shift, self.shift), (correction.spin, self.spin))
        )
        return Correction(shift, spin, correction.unrest)


def _soft_clip(value: float, limit: float) -> float:
    knee = 0.8 * limit
    if abs(value) <= knee or not limit:
        return value if limit else 0
    return math.copysign(knee + (limit - knee) * math.tanh((abs(value) - knee) / (limit - knee)), value)
