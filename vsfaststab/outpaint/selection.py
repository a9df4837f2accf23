"""Frame selection for multi-frame fusion, the paper's Algorithm 3: which neighbours fill a margin.

1. Each neighbour has a cost at each node, in pixels of error: for the doubt in the flow that leads there, for its
   distance in time, for being more blurred than the frame, and for what it did not see and must invent.
2. In the past and in the future, those are taken that lower the margin's cost most.
3. They are lined up on the overlap, and cost more where they still do not match. A second round tries others there.

The first two costs grow alike for all the neighbours on one side as the frames go by, so a spot keeps its source.
"""

import ctypes
from ctypes import c_float, c_int

from ..core import native

LEAST_COST = 0.5  # of a perfect neighbour; errors well under this are not told apart
DOUBT_COST = 1  # for each pixel by which the flow that leads there may be wrong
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


def prices() -> tuple[float, ...]:
    """Of where a spot lies in its frame: `Prices` in native/kernels/plan.h."""
    return FEATHER, EDGE_SHARE, INVENTED_COST, OWN_COST


class Selecting(ctypes.Structure):
    """For native/kernels/selection.h."""

    _fields_ = (
        *native.fields(c_float, "feather edge_share invented own"),
        *native.fields(c_float, "least_cost doubt_cost time_cost blur_cost mismatch_cost usual_mismatch ring_price"),
        *(("side_blend", c_float), ("min_savings", c_float * 2), ("blends_sides", c_int)),
    )

    def __init__(self, rate: float, blends_sides: bool) -> None:
        costs = LEAST_COST, DOUBT_COST, TIME_COST / rate, BLUR_COST, MISMATCH_COST, USUAL_MISMATCH, RING_PRICE
        super().__init__(*prices(), *costs, SIDE_BLEND, MIN_SAVINGS, blends_sides)
