"""Filled margins against a wider view of the same synthetic scene, with parts of the method taken out."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np
from skimage.metrics import structural_similarity

from onnx_export.synthetic.clips import seeded
from onnx_export.synthetic.genres import random_scene
from onnx_export.synthetic.textures import load_photos
from vsfaststab import stabilize
from vsfaststab.core.geometry import Array
from vsfaststab.core.layout import Bars, Layout, window
from vsfaststab.outpaint import alignment
from vsfaststab.plugin import output
from vsfaststab.render.frame import paint_frame
from vsfaststab.stabilizer.transform import Transform

from ..arrays import clip_of, picture_of
from . import stand_ins
from .stages import Table
from .switches import replacing

FRAME, FRAMES = Layout.of_frame(640, 360), 31
OVERSCAN = Bars(128, 96, 128, 96)
WIDE = FRAME.without(Bars(*(-side for side in OVERSCAN)))
_MIN_SHAKE = 4  # pixels; calmer scenes have hardly any margin


def _variants() -> dict[str, list[Any]]:
    def no_realigning() -> Any:
        return patch.object(alignment, "DAMPING", 1e9)

    return {
        "whole method": [],
        "affine extrapolation for the network": [replacing("outpaint", stand_ins.affine_outpainting)],
        "no re-aligning": [no_realigning()],
        "pose alone": [replacing("outpaint", stand_ins.no_outpainting), no_realigning()],
    }


def _wide_clips(photos: Path | None, count: int) -> Iterator[list[Array]]:
    pictures, index = load_photos(photos, "validation") if photos else [], 0
    while count:
        scene, index = random_scene(seeded("validation", 1, index), pictures), index + 1
        if np.abs(scene.camera.pan.amplitudes).sum() > 2 * _MIN_SHAKE:
            count -= 1
            scene = replace(scene, layers=tuple(layer for layer in scene.layers if layer.kind != "attached"))
            yield [cv2.cvtColor(scene.render(WIDE, n - FRAMES // 2), cv2.COLOR_RGB2GRAY) for n in range(FRAMES)]


def _score(wide: list[Array]) -> tuple[float, float, float]:
    """PSNR and SSIM of the margin, and the mean change of its error from frame to frame, in grey levels."""
    transforms: list[Transform] = []

    def note_transform(*arguments: Any) -> Any:
        transforms.extend(each for each in arguments if isinstance(each, Transform))
        return paint_frame(*arguments)

    with patch.object(output, "paint_frame", note_transform):
        clip = stabilize(clip_of([picture[window(OVERSCAN, picture.shape)] for picture in wide]))
        results = [picture_of(clip.get_frame(n)) for n in range(FRAMES)]
    errors, likeness, margins = [], [], []
    for result, picture, transform in zip(results, wide, transforms, strict=True):
        points = transform.mesh.densely(transform.source_points, FRAME)
        index = (points - WIDE.origin) / WIDE.step.real
        truth = cv2.remap(picture, index.real.astype(np.float32), index.imag.astype(np.float32), cv2.INTER_CUBIC)
        margins.append(transform.mesh.depth(points) < 0)
        errors.append(result.astype(np.float32) - truth)
        likeness.append(structural_similarity(result, truth, data_range=255, full=True)[1])
    error, margin = np.array(errors), np.array(margins)
    flicker = np.abs(np.diff(error, axis=0))[margin[1:] & margin[:-1]].mean()
    return 10 * np.log10(255**2 / np.mean(error[margin] ** 2)), np.array(likeness)[margin].mean(), flicker


def margin_table(photos: Path | None, count: int) -> Table:
    scores = defaultdict(list)
    for wide in _wide_clips(photos, count):
        for row, patches in _variants().items():
            with ExitStack() as stack:
                for each in patches:
                    stack.enter_context(each)
                scores[row].append(_score(wide))
    columns = "PSNR, dB", "SSIM", "change of error a frame"
    return {row: dict(zip(columns, np.mean(found, axis=0), strict=True)) for row, found in scores.items()}
