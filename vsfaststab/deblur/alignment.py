"""The flow from a frame to its donor, from the flows of the steps between them.

Those are the flows on which the camera was measured, so a loan lies where the stabilizer believes that it does.
A fresh match between a blurred and a sharp frame is no better. But their small errors add up, most of all on people,
so one Lucas-Kanade step follows, on pictures that are blurred alike.
"""

import cv2
import numpy as np

from ..core.geometry import CELL, MIN_POOLED, Array, as_complex, as_pairs, sample
from ..core.scratch import scratch
from ..core.timeline import Window
from ..motion.flow import Match, chained
from ..motion.pairs import Pair
from ..motion.shrinking import block_means
from .slopes import slopes_of
from .sweep import Candidate

SIGMA = 0.7  # cells: more would round off the edges of near things, and less leaves noise that shows as wobble
NIGHT_SIGMA = 1.1  # among lamps, where a cell has little to match by, and streaks change their shape
ROUNDS = 2  # of the fixed-point iteration that inverts a flow
STEP_SIGMA = 0.5  # cells: the window of the last step, as narrow as a limb
FLAT = 1  # squared grey levels a pixel, which damp that step where there is no detail
MISFIT = 0.3  # share of the squared difference, which damps it where something has changed
STEP_SHARE = 0.5  # of it that is taken, since heavy blur makes it err about as much as the flows do


def flow_to(donor: Candidate, frame: int, pairs: Window[Pair], has_lamps: bool) -> Array:
    """At CELL spacing, on the frame's lattice."""
    found = chained([pairs[n].match for n in range(min(frame, donor.frame), max(frame, donor.frame))])
    if donor.frame < frame:
        found = _inverse(found)
    rigid, weights = donor.pose.flow(found.points), found.pooling_weights + MIN_POOLED
    sigma = NIGHT_SIGMA if has_lamps else SIGMA
    sums, total = (
        cv2.GaussianBlur(each, (5, 5), sigma) for each in (as_pairs((found.flow - rigid) * weights), weights)
    )
    return np.asarray(rigid + as_complex(sums) / total, np.complex64)


def last_step(aligned: Array, difference: Array) -> Array:
    """What to add to the flow. `aligned` is the donor's blurred picture, and `difference` the frame's less that."""
    room, t = scratch(*aligned.shape), difference
    x, y = slopes_of(cv2.scaleAdd(difference, 0.5, aligned, room))
    xx, xy, yy, xt, yt, tt = (
        cv2.GaussianBlur(block_means(np.multiply(a, b, room), CELL), (3, 3), STEP_SIGMA)
        for a, b in ((x, x), (x, y), (y, y), (x, t), (y, t), (t, t))
    )
    xx, yy = xx + FLAT + MISFIT * tt, yy + FLAT + MISFIT * tt
    return as_complex(np.dstack([yy * xt - xy * yt, xx * yt - xy * xt])) * (STEP_SHARE / (xx * yy - xy * xy))


def _inverse(found: Match) -> Match:
    back = -found.flow
    for _ in range(ROUNDS):
        back = -sample(found.flow, CELL, found.points + back)
    confidence, texture = (sample(each, CELL, found.points + back) for each in (found.confidence, found.texture))
    return Match(back, confidence, texture)
