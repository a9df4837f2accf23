"""The last lines of a tape's picture, which the switch between the video heads tears sideways.

Each line near the bottom is correlated with the line above it. At a tear their detail matches only after a shift, while
the lines just above match without one. A slanted pattern in the scene needs the same shift in all of its lines.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..core.geometry import Array
from ..core.layout import Bars
from ..core.planes import Picture
from ..motion.bars import TORN_SHARE
from .patches import levels_of

TAPE_LINES = 240  # in a field; in a taller picture, lines are compared at a proportionally greater distance
TAPE_SAMPLES = 320  # the detail that a tape holds along a line; a wider line is first averaged down to about this
MIN_SHIFT, MAX_SHIFT = 2, 40  # of those samples; the lines of a tape jitter by less than the first
NOISE = 0.004  # share of white, added to a line's detail so that the grain of a blank line does not correlate
MIN_INTACT = 0.3  # the least correlation of the lines above a tear, or they have too little detail to judge by
TORN_RATIO = 0.5  # share of that correlation which remains across a tear, at most
SHIFTED_RATIO = 0.6  # share of it that a shift restores, at least
MAX_RIVAL = 0.7  # share of that which another shift may restore; along a row of windows, many shifts match
AGREEING = 0.4  # share of the samples that must agree; in the others the last lines may show nothing but blank floor
MIN_AGREEING = 3  # samples, since two may agree by chance


def find_tear(picture: Picture) -> int:
    """How many of a frame's last lines are torn. Usually 0."""
    plane = picture[0]
    rows, columns = plane.samples.shape
    gap, run, deepest = max(1, rows // TAPE_LINES), max(1, columns // TAPE_SAMPLES), int(TORN_SHARE * rows)
    if deepest <= gap or columns < 4 * MAX_SHIFT:
        return 0
    lines = levels_of(plane.without(Bars(top=rows - 2 * deepest - gap, right=columns % run)))
    detail = np.diff(lines.reshape(len(lines), -1, run).mean(2))
    detail /= np.sqrt((detail**2 + NOISE**2).sum(1, keepdims=True))
    above, below = detail[:-gap], detail[gap:]
    unshifted = (above * below).sum(1)
    if (intact := float(np.median(unshifted[:deepest]))) < MIN_INTACT:
        return 0
    is_broken = unshifted < TORN_RATIO * intact
    for line in deepest + np.flatnonzero(is_broken[deepest:] & ~is_broken[deepest - gap : -gap]):
        if _best_shifted(above[line], below[line]) > SHIFTED_RATIO * intact:
            return len(below) - int(line)
    return 0


def _best_shifted(first: Array, second: Array) -> float:
    """The correlation at the best shift. 0 if that is too short, or if a quite different one does nearly as well."""
    correlations, shifts = np.correlate(np.pad(first, MAX_SHIFT), second), np.arange(-MAX_SHIFT, MAX_SHIFT + 1)
    shift, best = shifts[correlations.argmax()], float(correlations.max())
    rival = correlations[np.abs(shifts - shift) > 2 * MIN_SHIFT].max()
    return best if abs(shift) >= MIN_SHIFT and rival < MAX_RIVAL * best else 0


def agreed_tear(found: Sequence[int]) -> int:
    """The torn lines that enough samples have, or one more. A slanted edge in the scene would move with the shake."""
    for lines, count in Counter(filter(None, found)).most_common(1):
        if count >= max(MIN_AGREEING, AGREEING * len(found)):
            return lines + (lines + 1 in found)
    return 0
