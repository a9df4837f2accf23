"""How the exposure changes from each frame to the next, so that a margin can be matched to its frame."""

from typing import NamedTuple

import numpy as np

from ..core.geometry import COARSE, Array, lattice, pool, sample
from ..core.stage import Stage, per_frame
from ..core.timeline import Step, Window
from ..motion.pairs import Pair
from ..motion.small_picture import SmallFrame

CONFIDENT, MIN_CELLS = 0.4, 8  # a cell of this confidence shows the same thing twice; fewer cells are no sample
SHADOW = 0.03  # of white, added to both sides of the ratio, or noise in black would set the gain
MAX_GAIN = 4  # either way; more is a flash, which no gain can match


class Exposure(NamedTuple):
    """The map value -> gain * value + offsets, on planes scaled to a range of 1 with black and grey at 0."""

    gain: float = 1
    offsets: tuple[float, ...] = (0, 0, 0)


def stage(small: Stage[SmallFrame], pairs: Stage[Pair], steps: Stage[Step]) -> Stage[Exposure]:
    return per_frame("Exposure", exposure_at, small.span(0, 1), pairs.own(), steps.own()).batched()


def exposure_at(frame: int, small: Window[SmallFrame], pairs: Window[Pair], steps: Window[Step]) -> Exposure:
    trusted = pool(pairs[frame].match.confidence) > CONFIDENT
    if steps[frame].cut or steps[frame].repeat or trusted.sum() < MIN_CELLS:
        return Exposure()
    # Meeting halfway blurs both pictures alike, so that the gain has no bias to pile up over many frames.
    points, half = lattice(trusted.shape, COARSE), pool(pairs[frame].match.flow) / 2
    before = np.atleast_3d(sample(small[frame].colours, COARSE, points - half))[trusted]
    after = np.atleast_3d(sample(small[frame + 1].colours, COARSE, points + half))[trusted]
    ratios = (np.abs(after[:, 0]) + SHADOW) / (np.abs(before[:, 0]) + SHADOW)
    gain = float(np.clip(_interquartile_mean(ratios), 1 / MAX_GAIN, MAX_GAIN))
    return Exposure(gain, (*_interquartile_mean(after - gain * before).tolist(), 0, 0)[:3])


def _interquartile_mean(values: Array) -> Array:
    quarter = len(values) // 4
    mean: Array = np.sort(values, axis=0)[quarter:-quarter].mean(0)
    return mean
