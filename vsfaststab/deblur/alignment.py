"""The flow from a frame to its reference frame, chained from the flows between consecutive frames.

The camera's motion was measured on those flows, so the reference lands where the stabilizer expects it. Matching the
blurred frame directly to the sharp one is no more accurate. Small errors add up along the chain, most of all on people,
so one Lucas-Kanade step follows, on equally blurred pictures.
"""

import cv2
import numpy as np

from ..core.geometry import CELL, MIN_POOLED, Array, as_complex, as_pairs, lucas_kanade_step, sample
from ..core.scratch import scratch
from ..core.timeline import Window
from ..motion.flow import Match, chained
from ..motion.pairs import Pair
from ..motion.shrinking import block_means
from .candidates import Candidate
from .gradients import gradients_of

SIGMA = 0.7  # cells, for smoothing the flow: more rounds off near objects' edges, and less shows as wobble
NIGHT_SIGMA = 1.1  # the same among lamps, where cells have little texture and streaks change shape
INVERSE_ITERATIONS = 2  # of the fixed-point iteration that inverts a flow; enough for one so smooth
STEP_SIGMA = 0.5  # cells: the window of the Lucas-Kanade step, as narrow as a limb
FLAT = 1  # squared grey levels per pixel, which damp the step where there is no detail
MISFIT = 0.3  # share of the squared difference, which damps the step where the scene has changed
STEP_SHARE = 0.5  # share of the step that is taken, since under heavy blur it is no more accurate than the flows


def flow_to(reference: Candidate, frame: int, pairs: Window[Pair], has_lamps: bool) -> Array:
    """Complex (rows, columns) at CELL spacing on the frame's lattice, in pixels."""
    found = chained([pairs[n].match for n in range(min(frame, reference.frame), max(frame, reference.frame))])
    if reference.frame < frame:
        found = _inverse(found)
    rigid, weights = reference.pose.flow(found.points), found.pooling_weights + MIN_POOLED
    sigma = NIGHT_SIGMA if has_lamps else SIGMA
    sums, total = (
        cv2.GaussianBlur(each, (5, 5), sigma) for each in (as_pairs((found.flow - rigid) * weights), weights)
    )
    return np.asarray(rigid + as_complex(sums) / total, np.complex64)


def refine_flow(aligned: Array, difference: Array) -> Array:
    """The correction to add to the flow: complex (rows, columns) at CELL spacing, in pixels.

    `aligned` is the blurred reference, and `difference` the blurred frame minus it: (height, width) in grey levels.
    """
    buffer, t = scratch(*aligned.shape), difference
    x, y = gradients_of(cv2.scaleAdd(difference, 0.5, aligned, buffer))
    *products, tt = (
        cv2.GaussianBlur(block_means(np.multiply(a, b, buffer), CELL), (3, 3), STEP_SIGMA)
        for a, b in ((x, x), (x, y), (y, y), (x, t), (y, t), (t, t))
    )
    return STEP_SHARE * lucas_kanade_step(products, FLAT + MISFIT * tt)


def _inverse(found: Match) -> Match:
    back = -found.flow
    for _ in range(INVERSE_ITERATIONS):
        back = -sample(found.flow, CELL, found.points + back)
    confidence, texture = (sample(each, CELL, found.points + back) for each in (found.confidence, found.texture))
    return Match(back, confidence, texture)
