"""The probability that a margin will show the wrong thing, by its depth beyond each segment of each frame's edge.

A spot is taken from the neighbour that serves it best. Three things can go wrong: the flow's disorder adds up on the
way there, the neighbour may be more blurred than the frame, and what even it did not see must be extrapolated. Each
shows in proportion to the picture's contrast.
"""

from collections.abc import Sequence

import numpy as np

from ..core.geometry import Array
from .border import BorderStatistics

DEPTHS = np.array([0, 2, 5, 10, 18, 30, 48, 80], np.float32)  # pixels at which the risk is worked out
NEIGHBOURS = 7  # tried on each side, ever further apart
# The odds of a wrong spot at a contrast of 1, for a pixel of summed disorder, one that is unseen, and a unit of blur:
DISORDER_ODDS, UNSEEN_ODDS, BLUR_ODDS = 40, 4, 10
ODDS_POWER = 1.5  # small errors go unnoticed, and large ones do not
FLOW_NOISE = 0.12  # pixels of disorder that a rigid scene shows too; that is measurement noise, and does not add up
LOST = 10  # pixels of disorder for a motion that could not be measured
HOLE, HOLE_DEPTH = 1.0, 3  # added for what no frame saw, from these pixels out: even a right guess looks lifeless


def risk_of(borders: Sequence[BorderStatistics], confidence: Array, radius: int) -> Array:
    """(frames, segments, DEPTHS). `confidence` is (frames - 1,), and the fill looks `radius` frames away."""
    _, *values = zip(*borders, strict=True)
    outflow, disorder, contrast, sharpness = (np.array(each, np.float32) for each in values)
    disorder = np.maximum(disorder - FLOW_NOISE, 0)
    disorder[:-1] += LOST * (1 - confidence[:, None]) ** 2
    travel, summed_disorder = (np.cumsum(each, axis=0) - each for each in (outflow, disorder))

    reaches = {sign * round((n / NEIGHBOURS) ** 2 * radius) for n in range(NEIGHBOURS + 1) for sign in (-1, 1)}
    others = np.clip(np.add.outer(sorted(reaches), np.arange(len(borders))), 0, len(borders) - 1)
    blur = np.maximum(sharpness - sharpness[others], 0)[..., None]
    faults = DISORDER_ODDS * np.abs(summed_disorder[others] - summed_disorder) + BLUR_ODDS * blur
    beyond = travel[others] - travel  # (neighbours, frames, segments): how far the frame's edge lies beyond theirs

    least_faults = [(UNSEEN_ODDS * np.maximum(beyond + depth, 0) + faults).min(0) for depth in DEPTHS]
    odds = (contrast * least_faults) ** ODDS_POWER
    holes = HOLE * np.clip((beyond.min(0) + DEPTHS[:, None, None]) / HOLE_DEPTH, 0, 1)
    risk: Array = np.moveaxis(odds / (1 + odds) + holes, 0, -1)
    return risk
