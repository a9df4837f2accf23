"""The rigid correction of a frame, what a module may ask of it, and the limits on it.

As an array, a correction has four axes: across and down in pixels, the log of the scale, and the rotation in radians.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, Similarity
from ..core.turning import bounded, panned
from ..options import USUAL_MAX_SCALE, Axes, Options

AXES = ACROSS, DOWN, SCALE, ROTATION = range(4)
KNEE = 0.8  # share of a limit at which a correction starts to be compressed, so that meeting the limit is no jolt


def as_axes(shift: Array | complex, log_linear: Array | complex) -> Array:
    """Two complex (...) as (..., AXES)."""
    return np.stack([shift, log_linear], -1, dtype=complex).view(float)


def from_axes(axes: Array) -> tuple[Array, Array]:
    """The shift and the log of the linear part."""
    return axes[..., ACROSS] + 1j * axes[..., DOWN], axes[..., SCALE] + 1j * axes[..., ROTATION]


def factors_of(axes: Axes) -> Array:
    """(AXES,): the option's values in the order of an array."""
    return as_axes(complex(axes.x, axes.y), complex(axes.zoom, axes.roll))


class Correction(NamedTuple):
    shift: complex = 0
    log_linear: complex = 0  # log scale + i rotation
    shakiness: float = 0  # 0 where the shot is steady as it is, and 1 where it shakes
    warp_gain: float = 0  # from 0 to 1: how much of the fine warp to apply
    held: float = 0  # from 0 to 1: how far this holds the subject, instead of the scene
    fade: float = 1  # falls to 0 beside frames that stay as they were shot
    perspective: float = 0  # with this, the shift is made by turning the camera; see `turning`
    locked: float = 0  # from 0 to 1: how far tripod mode holds the frame on the reference view

    @classmethod
    def of(cls, axes: Array, *gains: float) -> "Correction":
        across, down, log_scale, rotation = axes.tolist()
        return cls(complex(across, down), complex(log_scale, rotation), *gains)

    @property
    def output_from_source(self) -> Similarity:
        return Similarity(cmath.exp(self.log_linear), self.shift)

    def undo(self, points: Array) -> Array:
        """Where complex points of the output lie in the source frame."""
        if not self.perspective:
            return np.asarray(self.output_from_source.inverse()(points))
        perspective = float(bounded(self.perspective, self.shift, float(np.abs(points).max())))
        return np.asarray(panned(points, -self.shift, perspective) * cmath.exp(-self.log_linear))

    def towards(self, other: "Correction", share: float) -> "Correction":
        shift, log_linear, *gains = (a + share * (b - a) for a, b in zip(self, other, strict=True))
        return Correction(shift, log_linear, *(each.real for each in gains))


class Goal(NamedTuple):
    """What the smooth path should stay close to. Each is (AXES,) for one frame, or (frames, AXES).

    A module steers the path through a stage of these. For example, a large weight keeps a frame near its source.
    """

    target: Array  # the correction that the frame would get if the camera did not shake
    weight: Array  # above 0: how closely the correction is held to that


FOLLOW_CAMERA = Goal(np.zeros(len(AXES)), np.ones(len(AXES)))  # where nothing else is asked for


def soft_clip(values: Array | float, limits: Array | float) -> Array:
    """The values, compressed from the KNEE on so that they stay within the limits either way."""
    knee, rest = KNEE * limits, (1 - KNEE) * limits
    linear = np.clip(values, -knee, knee)
    clipped: Array = linear + rest * np.tanh((values - linear) / np.maximum(rest, 1e-30))
    return clipped


class Limits(NamedTuple):
    axes: Array  # (AXES,): the largest correction, either way; 0 on an axis that is left alone
    radius: float  # pixels from the frame's centre to its corner

    @classmethod
    def of(cls, half_size: complex, options: Options) -> "Limits":
        scale = min(USUAL_MAX_SCALE, options.max_shift) if options.max_scale is None else options.max_scale
        shift = 2 * options.max_shift * half_size
        limits = np.array([shift.real, shift.imag, math.log1p(scale), math.radians(options.max_angle)])
        return cls(limits * (factors_of(options.axes) > 0) if options.axes else limits, abs(half_size))

    def soft_clip(self, corrections: Array) -> Array:
        """Of (..., AXES) corrections."""
        return soft_clip(corrections, self.axes)

    def apply(self, correction: Correction) -> Correction:
        (shift, log_linear, *gains), knees = correction, (KNEE * self.axes).tolist()
        axes = shift.real, shift.imag, log_linear.real, log_linear.imag
        if all(abs(value) <= knee for value, knee in zip(axes, knees, strict=True)):  # as in most frames
            return correction
        return Correction.of(self.soft_clip(np.array(axes)), *gains)
