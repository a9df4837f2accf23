"""Light that moves over a scene, and is no part of its true flow: stage beams, strobes, rolling bands and shadows."""

from collections.abc import Callable

import cv2
import numpy as np

from vsfaststab.core.geometry import Array, lattice, sample, smoothstep
from vsfaststab.core.layout import Layout

from .camera import Signal, direction, log_uniform
from .textures import smooth_noise

type Light = Callable[[Array, float], tuple[Array | float, Array | float]]
"""Complex points of the frame, and the time in frames -> the gain at each, and the grey levels added to it."""

_STEP = 4  # rendered pixels between the points at which the light is computed


def beams(rng: np.random.Generator) -> Light:
    """Cones in haze that swing from lamps above the view, sometimes with a strobe."""
    lamps = rng.uniform(-240, 240, rng.integers(1, 7)) - 1j * rng.uniform(140, 260)
    swings = [Signal.random(rng, log_uniform(rng, 0.03, 0.4), 0, 0) for _ in lamps]
    width, edge, glow = log_uniform(rng, 0.03, 0.2), rng.uniform(0.1, 1), log_uniform(rng, 20, 130)
    period, flash = rng.uniform(2, 12), rng.uniform(0.3, 2) * (rng.random() < 0.4)

    def light(points: Array, time: float) -> tuple[Array, Array]:
        cones = np.zeros(points.shape, np.float32)
        for lamp, swing in zip(lamps, swings, strict=True):
            off_axis = np.abs(np.angle((points - lamp) / 1j) - swing(time / 2).real)
            cones += 1 - smoothstep(off_axis / width, 1 - edge, 1 + edge)
        return 1 + 0.4 * cones + flash * (time % period < 1), glow * cones

    return light


def bands(rng: np.random.Generator) -> Light:
    """What a rolling shutter makes of a lamp that flickers."""
    period, depth, squareness = log_uniform(rng, 20, 250), log_uniform(rng, 0.04, 0.4), log_uniform(rng, 0.5, 6)
    rate = rng.choice([-1, 1]) * log_uniform(rng, 0.01, 0.5)  # periods a frame

    def light(points: Array, time: float) -> tuple[Array, float]:
        wave = np.sin(2 * np.pi * (points.imag / period + rate * time))
        return 1 + depth * np.tanh(squareness * wave) / np.tanh(squareness), 0

    return light


def shadows(rng: np.random.Generator) -> Light:
    """Of clouds, leaves or passers-by."""
    field = smoothstep(smooth_noise(rng, 256, int(log_uniform(rng, 5, 40))), 0, log_uniform(rng, 0.15, 1.5))
    depth, velocity = rng.uniform(0.2, 0.65), log_uniform(rng, 1, 14) * direction(rng)
    return lambda points, time: (1 - depth * sample(field, 4, points - velocity * time, cv2.BORDER_REFLECT), 0)


def random_light(rng: np.random.Generator) -> Light:
    return (beams, bands, shadows)[rng.integers(3)](rng)


def lit(frame: Array, light: Light, layout: Layout, time: float) -> Array:
    """A uint8 grey frame under a light."""
    points = lattice((layout.height // _STEP, layout.width // _STEP), _STEP * layout.step.real)
    gain, glow = (
        cv2.resize(np.broadcast_to(each, points.shape).astype(np.float32), frame.shape[::-1])
        for each in light(points, time)
    )
    return np.asarray(cv2.convertScaleAbs(frame * gain + glow))
