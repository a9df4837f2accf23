"""Synthetic clips: for training and validation with their truth, and in colour for samples and benchmarks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from vsfaststab.core.geometry import CELL, COARSE, Array, Similarity, fit_similarity, lattice, pool
from vsfaststab.core.layout import Layout
from vsfaststab.core.tempo import USUAL_RATE, frames_in
from vsfaststab.motion.levels import normalise
from vsfaststab.motion.masks import KEY_SECONDS
from vsfaststab.motion.shrinking import resample
from vsfaststab.outpaint.propagation import OVERSCAN

from .camera import Camera, Signal
from .codec import compressed
from .genres import moving_object, random_scene
from .layers import Layer
from .lighting import Light, lit, random_light
from .scene import Scene
from .sensor import Sensor
from .textures import Split, procedural
from .weather import Weather

FRAMES = 71  # the first twenty have the whole chain of key frames ahead of them
KEY_SPACING = frames_in(KEY_SECONDS, USUAL_RATE)
WEATHER_SHARE, LIGHTING_SHARE = 0.08, 0.1  # of the clips


@dataclass(frozen=True)
class LabelledClip:
    """Flows go from each frame to the next."""

    pictures: Array  # uint8 (FRAMES, H, W): the small pictures
    flow: Array  # complex (FRAMES - 1, h, w) at CELL spacing, in pixels
    still_flow: Array  # the same without moving objects
    moving: Array  # boolean, of the same shape: the cells on moving objects
    wide_flow: Array  # the same as `flow`, with OVERSCAN
    long_flow: Array  # from frame 0 to frame KEY_SPACING
    poses: list[Similarity]
    rigid: bool
    has_moving_light: bool


def seeded(split: Split, *numbers: int) -> np.random.Generator:
    return np.random.default_rng([split == "validation", *numbers])


def labelled_clip(
    rng: np.random.Generator, photos: Sequence[Array], layout: Layout, rigid: bool, frames: int = FRAMES
) -> LabelledClip:
    scene = random_scene(rng, photos, rigid)
    grey = tuple(replace(layer, picture=cv2.cvtColor(layer.picture, cv2.COLOR_RGB2GRAY)) for layer in scene.layers)
    scene, times = replace(scene, layers=grey), range(-(frames // 2), frames - frames // 2)
    border = OVERSCAN * COARSE // CELL
    rows, columns = (side // CELL + 2 * border for side in layout.small_shape)
    points, seen = lattice((rows, columns), CELL), np.s_[..., border:-border, border:-border]
    truths = [scene.truth(points, time, time + 1) for time in times[:-1]]
    flow, still_flow, moving = (
        np.stack([getattr(t, name) for t in truths]) for name in ("flow", "still_flow", "moving")
    )
    light = random_light(lights) if (lights := rng.spawn(1)[0]).random() < LIGHTING_SHARE else None
    pictures = [
        normalise(resample(frame, layout, layout.small_shape)).pixels
        for frame in _filmed(rng, scene, light, layout, times, flow[seen])
    ]
    return LabelledClip(
        np.stack(pictures),
        flow[seen].copy(),
        still_flow[seen].copy(),
        moving[seen].copy(),
        flow,
        scene.truth(points[seen], times[0], times[KEY_SPACING]).flow,
        [_dominant_motion(pool(points[seen]), field) for field in pool(still_flow[seen])],
        rigid,
        light is not None,
    )


def _filmed(
    rng: np.random.Generator, scene: Scene, light: Light | None, layout: Layout, times: range, flow: Array
) -> Array:
    """The frames as a video file would hold them."""
    sensor = Sensor.random(rng, (layout.height, layout.width))
    weather = Weather.random(rng) if rng.random() < WEATHER_SHARE else None
    velocities = (np.concatenate([flow[:1], flow]) + np.concatenate([flow, flow[-1:]])) / (2 * layout.step.real)
    frames = []
    for time, velocity in zip(times, velocities, strict=True):
        frame = scene.render(layout, time)
        frame = lit(frame, light, layout, time) if light else frame
        frame = weather.over(frame, scene.camera, layout, time) if weather else frame
        frames.append(sensor.capture(frame, time, velocity, rng))
    return compressed(np.stack(frames), rng)


def _dominant_motion(points: Array, flow: Array) -> Similarity:
    """The similarity of least absolute error: what the pose means where parallax leaves no exact one."""
    weights = np.ones(points.shape)
    for _ in range(8):
        pose = fit_similarity(points, flow, weights)
        weights = 1 / (np.abs(flow - pose.flow(points)) + 0.05)
    return pose


def sample_scene(seed: int) -> Scene:
    """A hand-held view with near ground, a rolling shutter and two objects that move about, for any length of time."""
    rng = np.random.default_rng(seed)
    camera = replace(Camera.random(rng, 9, rigid=True), translation=Signal.random(rng, 2, 0, 0.3), readout=0.5)
    camera = replace(camera, pan=replace(camera.pan, drift=0.5), log_linear=replace(camera.log_linear, drift=0))
    objects = [
        replace(moving_object(rng, ()), travel=Signal(0, np.array([70.0]), np.array([rate]))) for rate in (0.03, -0.04)
    ]
    return Scene(camera, (Layer("still", procedural(rng, 1024), ground=1j / 200), *objects))


def shaky_frames(width: int, height: int, count: int, seed: int) -> Iterator[Array]:
    """uint8 RGB frames of `sample_scene`."""
    scene, layout = sample_scene(seed), Layout.of_frame(width, height)
    scale = 480 / max(width, height)
    layout = layout._replace(origin=layout.origin * scale / layout.step.real, step=complex(scale, scale))
    return (scene.render(layout, time) for time in range(count))
