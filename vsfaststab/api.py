"""`vsfaststab.stabilize`: the plug-in's `Stabilize` as a Python function with type hints."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .options import Border, Device, Kernel, Options, Preset

if TYPE_CHECKING:
    import vapoursynth as vs


def stabilize(
    clip: vs.VideoNode,
    *,
    smoothing: float = Options.smoothing,
    preset: Preset = Options.preset,
    warp: float = Options.warp,
    iterations: int | None = Options.iterations,
    tripod: int | None = Options.tripod,
    max_shift: float = Options.max_shift,
    max_angle: float = Options.max_angle,
    scene_detect: bool = Options.scene_detect,
    border: Border = Options.border,
    fill_radius: int | None = Options.fill_radius,
    kernel: Kernel = Options.kernel,
    device: Device = Options.device,
    device_id: int = Options.device_id,
    model_dir: str | os.PathLike[str] | None = Options.model_dir,
    debug: bool = Options.debug,
    mask: vs.VideoNode | None = None,
    max_scale: float | None = Options.max_scale,
    deblur: float | None = Options.deblur,
    edges: Sequence[int] | None = Options.edges,
    overlays: bool = Options.overlays,
) -> vs.VideoNode:
    """Remove camera shake from `clip`, and return a clip of the same format, size and length.

    This is the same filter as `core.faststab.Stabilize`. docs/options.md describes the options.

    Example:
        >>> steady = stabilize(core.bs.VideoSource("shaky.mp4"), smoothing=2)

    Raises:
        vapoursynth.Error: An option, the clip, a model or the device cannot be used.
    """
    arguments = dict(locals())
    from .plugin.build import build  # imported late, so that importing this module loads no OpenCV or onnxruntime

    return build(**arguments)
