"""How the exposure changes from each frame to the next, so that a margin can be matched to its frame."""

from typing import NamedTuple

import numpy as np

from ..core.geometry import COARSE, Array, lattice, pool, sample_each
from ..core.stage import SHORT_BATCH, Stage, per_batch, same_shapes
from ..core.statistics import interquartile_mean
from ..core.timeline import Motion, Window
from ..motion.pairs import Pair
from ..motion.small_picture import SmallFrame

CONFIDENT, MIN_CELLS = 0.4, 8  # a cell of this confidence shows the same thing twice; fewer cells are no sample
SHADOW = 0.03  # of white, added to both sides of the ratio, or noise in black would set the gain
MAX_GAIN = 4  # either way; more is a flash, which no gain can match


class Exposure(NamedTuple):
    """The map value -> gain * value + offsets, on planes scaled to a range of 1 with black and grey at 0."""

    gain: float = 1
    offsets: tuple[float, ...] = (0, 0, 0)


def stage(small: Stage[SmallFrame], pairs: Stage[Pair], motions: Stage[Motion]) -> Stage[Exposure]:
    return per_batch("Exposure", exposures_of, small.span(0, 1), pairs.own(), motions.own()).batched(SHORT_BATCH)


def exposures_of(
    frames: range, small: Window[SmallFrame], pairs: Window[Pair], motions: Window[Motion]
) -> list[Exposure]:
    found: dict[int, Exposure] = {}
    moving = [frame for frame in frames if not (motions[frame].cut or motions[frame].repeat)]
    for run in same_shapes(moving, lambda frame: small[frame].colours.shape):
        flows, confidence, _ = map(np.array, zip(*(pairs[frame].match for frame in run), strict=True))
        before, after = ([small[frame + step].colours for frame in run] for step in (0, 1))
        found.update(zip(run, match_exposures(before, after, pool(flows), pool(confidence)), strict=True))
    return [found.get(frame, Exposure()) for frame in frames]


def match_exposures(before: list[Array], after: list[Array], flows: Array, confidence: Array) -> list[Exposure]:
    """By interquartile means over the sure cells. The colours are (rows, columns, planes), the rest (N, rows, columns).

    Each picture is read half the flow away. That blurs both alike, so the gain has no bias to pile up over many frames.
    """
    points, half = lattice(flows.shape[1:], COARSE).ravel(), flows.reshape(len(flows), -1) * 0.5
    is_sure = confidence.reshape(half.shape) > CONFIDENT
    old = sample_each(before, COARSE, points - half).transpose(2, 0, 1)  # (planes, N, cells)
    new = sample_each(after, COARSE, points + half).transpose(2, 0, 1)
    ratios = (np.abs(new[0]) + SHADOW) / (np.abs(old[0]) + SHADOW)
    gains = interquartile_mean(ratios, is_sure).clip(1 / MAX_GAIN, MAX_GAIN)
    offsets = interquartile_mean(new - gains.astype(np.float32)[:, None] * old, is_sure).T
    found = zip(gains.tolist(), offsets.tolist(), is_sure.sum(1), strict=True)
    return [Exposure(gain, (*own, 0, 0)[:3]) if count >= MIN_CELLS else Exposure() for gain, own, count in found]
