"""The rotation that sets the steadied picture upright.

It is a line fitted to the tilts that the smooth path leaves at the key frames of the shot. Confident keys nearby
count most, but far ones still count, so the answer is held through a stretch with no lines. The rotation is not scaled
by each key's confidence, which would swing the picture. It fades only where no key within reach is confident.
"""

from typing import NamedTuple

import numpy as np

from ..core.geometry import smoothstep
from ..core.stage import SHORT_BATCH, Read, Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import Motion, Window, shot
from ..level.vertical import Tilt
from .correction import Correction

NEAR_SECONDS = 1.5  # a key this far away has a quarter of the weight
# Seconds from a confident key, between which its answer fades. Looking ahead costs memory, and looking back does not.
HELD_AFTER, HELD_BEFORE = (5, 8), (1, 3)
# The keys this near to one must have a mean confidence over these values, since one or two may be confident by chance.
LASTING_SECONDS, LASTING = 0.75, (0.2, 0.45)
MIN_SPAN, MAX_EXTRAPOLATION = 0.25, 1  # seconds: of keys that can show a slope, and for which it is followed


class Level(NamedTuple):
    angle: float = 0  # radians, clockwise
    confidence: float = 0  # of the tilt that is measured at this frame


def stage(
    tilts: Stage[Tilt], path: Stage[Correction], motions: Stage[Motion], tripod: int | None, rate: float
) -> Stage[Level]:
    """Frames that are locked to the reference view take its level, so that they stay still."""
    remaining = per_frame("TiltLeft", tilt_left, tilts.own(), path.own()).every(tilts.spacing)
    second = frames_in(1, rate)
    reach = -HELD_AFTER[1] * second, HELD_BEFORE[1] * second
    levels = per_frame("Level", level_at, remaining.span(*reach), motions.span(*reach), second).batched(SHORT_BATCH)
    if tripod is None:
        return levels
    return per_frame("LockedLevel", locked_level, levels.own(), Read(levels, tripod, tripod, is_fixed=True), path.own())


def tilt_left(key: int, tilts: Window[Tilt], path: Window[Correction]) -> Tilt:
    return tilts[key].after(path.or_last(key).output_from_source)


def level_at(frame: int, tilts: Window[Tilt], motions: Window[Motion], second: int) -> Level:
    frames = shot(motions, frame, HELD_AFTER[1] * second)
    if not (keys := [key for key in tilts.frames if key in frames]):
        return Level()
    (angles, confidence, _), seconds = np.transpose([tilts[key] for key in keys]), (np.array(keys) - frame) / second
    fades = (1 - smoothstep(-seconds, *HELD_AFTER)) * (1 - smoothstep(seconds, *HELD_BEFORE))
    beside = np.abs(seconds - seconds[:, None]) <= LASTING_SECONDS
    held = fades * smoothstep(beside @ confidence / beside.sum(1), *LASTING)
    weights = held * confidence**2 / (1 + (seconds / NEAR_SECONDS) ** 2) ** 2
    weights /= weights.sum() + 1e-30
    # A line and not a mean, which would lag behind a slow roll at the ends of a shot.
    middle, mean = weights @ seconds, weights @ angles
    slope = weights @ ((seconds - middle) * angles) / (weights @ (seconds - middle) ** 2 + MIN_SPAN**2)
    angle = held.max() * (mean - slope * MAX_EXTRAPOLATION * np.tanh(middle / MAX_EXTRAPOLATION))
    return Level(-float(angle), float(np.interp(0, seconds, confidence)))


def locked_level(frame: int, levels: Window[Level], reference: Window[Level], path: Window[Correction]) -> Level:
    own, fixed = levels[frame], reference[reference.frames.start]
    return own._replace(angle=own.angle + path[frame].locked * (fixed.angle - own.angle))
