"""`deblur` against the sharp truth of synthetic clips, whose frames are means over the time of an open shutter."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from onnx_export.synthetic.clips import seeded
from onnx_export.synthetic.genres import random_scene
from onnx_export.synthetic.scene import Scene
from onnx_export.synthetic.textures import load_photos
from vsfaststab import stabilize
from vsfaststab.core.geometry import Array, lattice
from vsfaststab.core.layout import Layout

from ..arrays import clip_of, picture_of
from .stages import Table

LAYOUT, TIMES = Layout.of_frame(480, 272), range(-15, 16)
INSTANTS = np.linspace(-0.36, 0.36, 9)  # the middles of equal parts of 0.8 of a frame's time
NOISE = 1.5  # grey levels
SHAKE = 2, 12  # pixels of the camera's mean acceleration: from hardly any blur to as much as can be tracked


def _scenes(photos: Path | None, count: int) -> Iterator[Scene]:
    pictures, index = load_photos(photos, "validation") if photos else [], 0
    while count:
        scene, index = random_scene(seeded("validation", 2, index), pictures), index + 1
        shake = np.abs(np.diff([scene.camera.pan(time) for time in TIMES], 2)).mean()
        if SHAKE[0] < shake < SHAKE[1] and _moving(scene, 0).any():
            count -= 1
            yield scene


def _moving(scene: Scene, time: int) -> Array:
    spacing = 4  # pixels: the truth is slow to work out
    cells = scene.truth(lattice((LAYOUT.height // spacing, LAYOUT.width // spacing), spacing), time, time).moving
    return cells.repeat(spacing, axis=0).repeat(spacing, axis=1)


def _gains(scene: Scene) -> tuple[float, float]:
    """In decibels: of the more blurred half of the frames, and of the moving objects in all frames."""

    def grey(time: float) -> Array:
        return cv2.cvtColor(scene.render(LAYOUT, time), cv2.COLOR_RGB2GRAY).astype(np.float32)

    truth, moving = np.array([grey(time) for time in TIMES]), np.array([_moving(scene, time) for time in TIMES])
    exposed = np.array([np.mean([grey(time + each) for each in INSTANTS], axis=0) for time in TIMES])
    source = np.clip(np.random.default_rng(0).normal(exposed, NOISE).round(), 0, 255).astype(np.uint8)
    unmoved = stabilize(clip_of(list(source)), deblur=1, max_shift=0, max_angle=0, max_scale=0, warp=0)
    before, after = ((each - truth) ** 2 for each in (source, np.array([*map(picture_of, unmoved.frames())])))
    errors = before.mean(axis=(1, 2))
    frames = np.mean(10 * np.log10(errors / after.mean(axis=(1, 2))), where=errors > np.median(errors))
    return float(frames), float(10 * np.log10(before[moving].mean() / after[moving].mean()))


def deblur_table(photos: Path | None, count: int) -> Table:
    gains = np.array([_gains(scene) for scene in _scenes(photos, count)])
    columns = "gain of blurred frames, dB", "gain of moving objects, dB"
    rows = {"mean over clips": gains.mean(axis=0), "worst clip": gains.min(axis=0)}
    return {row: dict(zip(columns, values, strict=True)) for row, values in rows.items()}
