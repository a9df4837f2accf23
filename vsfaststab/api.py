"""The plug-in's filters as Python functions with type hints.

Each imports its filter late, so that importing this module loads no OpenCV or onnxruntime.
"""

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
    preset: Preset | None = None,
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
    overlays: bool | None = None,
    motion: vs.VideoNode | None = None,
    subject: float = Options.subject,
    subject_box: Sequence[float] | None = Options.subject_box,
    zones: Sequence[float] | None = Options.zones,
    axes: Sequence[float] | None = Options.axes,
    roll: float = Options.roll,
    offset: Sequence[float] | None = Options.offset,
    level: float = Options.level,
    fov: float | None = Options.fov,
    max_memory: int | None = Options.max_memory,
) -> vs.VideoNode:
    """Remove camera shake from `clip`, and return a clip of the same format, size and length.

    This is the same filter as `core.faststab.Stabilize`. docs/options.md describes the options.
    `preset` and `overlays` are "balanced" and True by default, or what the analysis of `motion` was given.

    Example:
        >>> steady = stabilize(core.bs.VideoSource("shaky.mp4"), smoothing=2)

    Raises:
        vapoursynth.Error: An option, the clip, the motion, a model or the device cannot be used.
    """
    arguments = dict(locals())
    from .plugin.build import build

    return build(**arguments)


def analyse(
    clip: vs.VideoNode,
    *,
    preset: Preset = Options.preset,
    tripod: int | None = Options.tripod,
    edges: Sequence[int] | None = Options.edges,
    overlays: bool = Options.overlays,
    mask: vs.VideoNode | None = None,
    device: Device = Options.device,
    device_id: int = Options.device_id,
    model_dir: str | os.PathLike[str] | None = Options.model_dir,
    max_memory: int | None = Options.max_memory,
) -> vs.VideoNode:
    """Measure the motion in `clip` as its frames are requested, and return a motion clip for `stabilize`.

    This is the same filter as `core.faststab.Analyse`. docs/motion.md describes it.

    Example:
        >>> steady = stabilize(master, motion=analyse(proxy), smoothing=2)

    Raises:
        vapoursynth.Error: An option, the clip, a model or the device cannot be used.
    """
    arguments = dict(locals())
    from .plugin import analyse

    return analyse.analyse(**arguments)


def load_motion(path: str | os.PathLike[str]) -> vs.VideoNode:
    """Open a file that `faststab analyse` wrote, and return a motion clip for `stabilize`.

    This is the same filter as `core.faststab.LoadMotion`.

    Example:
        >>> steady = stabilize(clip, motion=load_motion("take.motion"))

    Raises:
        vapoursynth.Error: The file is missing, damaged, or from a later release.
    """
    from .plugin import motion_clip

    return motion_clip.load_motion(path)


def restore(steady: vs.VideoNode, original: vs.VideoNode, *, kernel: Kernel | None = None) -> vs.VideoNode:
    """Put the shake back into `steady`, which `stabilize` made from `original` and other filters may have changed.

    This is the same filter as `core.faststab.Restore`. The default `kernel` is "lanczos".

    Example:
        >>> cleaned = restore(denoise(stabilize(clip)), clip)

    Raises:
        vapoursynth.Error: The two clips differ in size, format or length.
    """
    from .plugin import restore

    return restore.restore(steady, original, kernel=kernel)
