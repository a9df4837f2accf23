"""Frame selection for multi-frame fusion, the paper's Algorithm 3: which neighbours fill a margin.

1. Each neighbour has a cost at each node, in pixels of error: for the doubt in the flow that leads there, for its
   distance in time, for being more blurred than the frame, and for what it did not see and must invent.
2. In the past and in the future, those are taken that lower the margin's cost most.
3. They are lined up on the overlap, and cost more where they still do not match. A second round tries others there.

The first two costs grow alike for all the neighbours on one side as the frames go by, so a spot keeps its source.
"""

from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import Array
from ..core.mesh import Mesh
from .alignment import NODE_MULTIPLE, Alignment, Overlap, View
from .neighbours import Neighbours, Surroundings, joined

LEAST_COST = 0.5  # of a perfect neighbour; errors well under this are not told apart
TIME_COST = 3.0  # for each second: light, leaves and water change, though nothing moves
BLUR_COST = 10  # for each unit of sharpness that a neighbour lacks
INVENTED_COST = 150  # for each pixel beyond a frame's edge: even a doubtful view has more life in it than a guess
EDGE_SHARE, FEATHER = 0.6, 2.0  # of its cost, added over a frame's last pixels, so that its edge draws no line
OWN_COST = 20  # of carrying the frame itself on
MISMATCH_COST = 6  # shares of its cost, for a squared mismatch of 1
USUAL_MISMATCH = 0.4  # assumed of a neighbour that has not been tried
RING_PRICE = 0.4  # of mismatch, for each ring of the frame that the seam would give up
BLEND, SIDE_BLEND = 0.25, 2  # shares by which a dearer neighbour still shows: on the same side, and on the other
MIN_SAVINGS = (0.5, 1)  # nodes' worth of cost that a neighbour must save, in each round, to be worth a layer


class Selection(NamedTuple):
    neighbours: Neighbours
    aligned: Alignment
    costs: Array  # (neighbours, nodes), before `at_depth`
    side_blend: float


def at_depth(costs: Array | float, depths: Array) -> Array:
    """Costs where the nodes lie so far inside their frame, or beyond it."""
    rim = np.minimum(np.maximum(1 - depths / FEATHER, 0), 1)
    raised: Array = costs * (1 + EDGE_SHARE * rim * rim) - INVENTED_COST * np.minimum(depths, 0)
    return raised


def expected_costs(frame: int, near: Neighbours, around: Surroundings, rate: float) -> Array:
    sharpness = np.array([around.details[number].sharpness for number in near.frames.tolist()])
    whole = LEAST_COST + TIME_COST * near.times / rate
    whole += BLUR_COST * np.maximum(around.details[frame].sharpness - sharpness, 0)
    costs: Array = near.doubts + whole.astype(np.float32)[:, None]
    return costs


def mismatch_costs(costs: Array, aligned: Alignment) -> Array:
    mismatch = aligned.mismatch + RING_PRICE * aligned.retreat
    raised: Array = costs * (1 + MISMATCH_COST * mismatch**2) / (1 + MISMATCH_COST * USUAL_MISMATCH**2)
    return raised


def select(
    frame: int, points: Array, mesh: Mesh, near: Neighbours, around: Surroundings, rate: float, blends_sides: bool
) -> Selection:
    """`points` are the nodes as they lie in the frame itself."""
    depth = mesh.depth(points)
    needed = np.flatnonzero(depth < 0)
    expected, depths = expected_costs(frame, near, around, rate), mesh.depth(near.points[:, needed])
    costs, own = at_depth(expected[:, needed], depths), at_depth(OWN_COST, depth[needed])
    sides = (
        [np.flatnonzero(near.is_future == each) for each in (False, True)] if blends_sides else [np.arange(len(costs))]
    )
    overlap = Overlap(around.small[frame].picture, mesh, points, _motion(near, points))

    order, rounds = np.zeros(0, int), list[Alignment]()
    for enough in MIN_SAVINGS if blends_sides else MIN_SAVINGS[:1]:
        # A side is wanted as far as it would show beside the other.
        bar = np.minimum(own, (1 + SIDE_BLEND) * costs.min(0, initial=np.inf))
        taken = [costs[np.intersect1d(rows, order)].min(0, initial=np.inf) for rows in sides]
        new = np.concatenate(
            [rows[pick(costs[rows], np.minimum(bar, best), enough)] for rows, best in zip(sides, taken, strict=True)]
        )
        if rounds and not len(new):
            break
        pictures = {n: around.small[int(near.frames[n])].picture for n in new}
        views = [View.of(pictures[n], near.gains[n], near.offsets[n, 0], near.linears[n]) for n in new]
        rounds.append(overlap.align(views, near.points[new]))
        expected[new] = mismatch_costs(expected[new], rounds[-1])
        costs[new], order = at_depth(expected[new][:, needed], depths[new]), np.concatenate([order, new])
    return Selection(
        near.rows(order),
        joined(*rounds) if len(rounds) > 1 else rounds[0],
        expected[order],
        SIDE_BLEND if blends_sides else BLEND,
    )


def _motion(near: Neighbours, points: Array) -> Array:
    """How the nodes move in a frame's time, apart from the pose."""
    if not len(near.times):
        return np.zeros_like(points)
    n = np.argmin(near.times)
    motion: Array = (near.points[n] - near.linears[n] * points - near.shifts[n]) / near.times[n]
    return motion


def pick(costs: Array, best: Array, enough: float) -> Array:
    """Which rows to take. In turn, it is the one that saves the greatest share of the best cost so far at the nodes."""
    (count, nodes), spare = costs.shape, -costs.shape[1] % NODE_MULTIPLE
    table, is_taken = np.ones((count + 1, nodes + spare), np.float32), np.zeros(count, bool)
    table[:-1, :nodes], table[-1, :nodes] = costs, best
    rows, last = native.address(table), native.address(table[-1])
    native.function("pick")(rows, count, nodes + spare, last, enough, native.address(is_taken))
    return is_taken
