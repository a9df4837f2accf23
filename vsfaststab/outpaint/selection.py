"""Step 2 of the fill: which neighbours fill the margin.

1. Each neighbour has a cost at each node, in pixels of error. It pays for the uncertainty of the flow that leads there,
   for its distance in time, for being more blurred than the frame, and for what it did not see.
2. From the past and from the future, those are taken in turn that lower the margin's cost most.
3. Once step 3 has aligned them, they cost more where they still do not match. A second round tries others there.

The first two costs grow alike for all the neighbours on one side as the frames go by, so a spot keeps its source.
This takes the place of the paper's Algorithm 3, which ranks whole neighbours by the area that they fill.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.geometry import CELL, Array, sample
from ..core.mesh import Mesh
from ..core.tempo import USUAL_RATE
from ..kernels.follow import Paths
from ..kernels.region import DepthCosts
from ..kernels.select import SelectSettings, select_neighbours
from .band import Band
from .following import Neighbours

LEAST_COST = 0.5  # of a perfect neighbour; errors well under this are not told apart
UNCERTAINTY_COST = 1  # for each pixel by which the flow that leads there may be wrong
TIME_COST = 3.0  # for each second: light, leaves and water change, though nothing moves
BLUR_COST = 10  # for each unit of sharpness that a neighbour lacks
DEPTH_COSTS = DepthCosts(
    feather=1.5,  # a frame costs more towards its edge, so that the edge draws no line
    edge_share=0.4,
    outside_cost=7,  # an outline that is carried on looks better than an uncertain view of it, which would make a step
    own_cost=14,  # the frame itself is extrapolated where its neighbours are uncertain, or do not match
)
MARK_COST = 1e4  # at a node beside a logo or text: more than the frame's own extrapolation costs
MISMATCH_COST = 6  # shares of its cost, for a squared mismatch of 1
USUAL_MISMATCH = 0.4  # assumed of a neighbour that has not been aligned
RING_MISMATCH = 0.4  # added for each ring of the frame that the seam would give up
BLEND, SIDE_BLEND = 0.25, 2  # shares by which a costlier neighbour still shows: on the same side, and on the other
MIN_SAVINGS = (0.5, 1)  # nodes' worth of cost that a neighbour must save, in each round, to be worth a layer


def expected_costs(neighbours: Neighbours, sharpness: float, rate: float) -> Array:
    """(neighbours, nodes), before any is aligned. `sharpness` is the frame's own."""
    blur = np.array([max(sharpness - link.detail.sharpness, 0) for link in neighbours.links], np.float32)
    whole = LEAST_COST + TIME_COST / rate * np.abs(neighbours.paths.times) + BLUR_COST * blur
    # At a high rate the uncertainty of each step is mostly noise, whose errors partly cancel.
    per_pixel = UNCERTAINTY_COST * math.sqrt(min(USUAL_RATE / rate, 1))
    costs: Array = per_pixel * neighbours.paths.uncertainty + whole[:, None]
    return costs


def mark_costs(points: Array, mark_distance: Array) -> Array:
    """(neighbours, nodes): the cost of showing a neighbour's logo or text, which the frame has in another place."""
    return np.asarray(MARK_COST * (sample(mark_distance, 1, points) < CELL), np.float32)


def mismatch_factors(seam: Array) -> Array:
    """(neighbours, nodes): how many times its expected cost each aligned neighbour costs. `seam` is from step 3."""
    (_, retreat, mismatch), per_usual = seam, 1 / (1 + MISMATCH_COST * USUAL_MISMATCH**2)
    factors: Array = per_usual + per_usual * MISMATCH_COST * (mismatch + RING_MISMATCH * retreat) ** 2
    return factors


def select(
    paths: Paths, costs: Array, chosen: Sequence[int], band: Band, mesh: Mesh, blends_sides: bool, min_saving: float
) -> list[int]:
    """The neighbours to add to those `chosen`. With `blends_sides`, the past and the future each fill the margin."""
    split, is_chosen = int(np.count_nonzero(paths.times < 0)) if blends_sides else 0, np.zeros(len(costs), bool)
    is_chosen[[*chosen]] = True
    in_margin, settings = band.depth[: band.depth.searchsorted(0)], SelectSettings(DEPTH_COSTS, SIDE_BLEND, min_saving)
    return select_neighbours(paths.points, costs, in_margin, split, is_chosen, mesh, settings)
