"""The lasting change of view that follows the correction: the user's roll and offset, and the levelling."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Similarity
from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import Motion, Window, shot
from ..motion.bars import Edges
from ..options import Options
from .correction import KNEE, Correction, Limits, soft_clip
from .levelling import Level
from .path import Settings

FADE_SECONDS = 1  # beside a zone that stays as it was shot; a quicker turn would be a jolt


class View(NamedTuple):
    angle: float = 0  # radians, clockwise
    shift: complex = 0  # pixels
    fade: float = 0  # 1, but beside a zone that stays as it was shot, and where no view was asked for
    level_confidence: float = 0

    @property
    def output_from_corrected(self) -> Similarity:
        return Similarity(cmath.rect(1, self.angle), self.shift)


def is_wanted(options: Options) -> bool:
    return bool(options.roll or options.level or any(options.offset or ()))


def stage(
    path: Stage[Correction],
    levels: Stage[Level] | None,
    motions: Stage[Motion],
    edges: Stage[Edges],
    settings: Settings,
) -> Stage[View]:
    radius = frames_in(FADE_SECONDS, settings.times.second)
    reads = path.own(), levels and levels.own(), motions.around(radius), edges.own()
    return per_frame("View", view_at, *reads, settings, radius).batched(SHORT_BATCH)


def view_at(
    frame: int,
    path: Window[Correction],
    levels: Window[Level] | None,
    motions: Window[Motion],
    edges: Window[Edges],
    settings: Settings,
    radius: int,
) -> View:
    options, half, level = settings.options, edges[frame].layout.half_size, levels[frame] if levels else Level()
    frames, (x, y) = shot(motions, frame, radius), options.offset or (0, 0)
    fade = float(settings.smoothing.zone_fades(np.array(frames), radius)[frame - frames.start])

    # The levelling and the path's rotation share max_angle. The path keeps the part beyond the knee for the shake.
    limit, steadying = math.radians(options.max_angle), Limits.of(half, options).apply(path[frame]).log_linear.imag
    wanted = np.clip(options.level * level.angle, -KNEE * limit, KNEE * limit)
    levelling = float(np.clip(soft_clip(steadying + wanted, limit) - steadying, min(wanted, 0), max(wanted, 0)))
    shift = 2 * complex(x * half.real, y * half.imag)
    return View(fade * (math.radians(options.roll) + levelling), fade * shift, fade, level.confidence)
