"""Margin fusion (section 5.2): how a frame's chosen neighbours are joined to it and to each other.

1. Each spot shows the neighbours that cost least there. The past and the future cross-fade more slowly, so nothing
   pops when the best view of a spot changes sides. native/kernels/margin.h does this for each sample.
2. The frame is kept from its centre out to where it stops agreeing with the fill (the paper's Algorithm 2).
"""

import ctypes
from ctypes import c_float

import numpy as np

from ..core import native
from ..core.geometry import CELL, COARSE
from ..overlays.area import Area
from .selection import prices

BLUR_SIGMA = 1.5  # nodes, of the seam: a blur that fits in the band
MAX_FEATHER = 3.0  # pixels over which the seam spreads
FULL_RADIUS = 275  # pixels to the corner of a 480x270 picture; in a smaller one the seam shrinks in proportion
RETREAT_WIDTHS = 2  # of the margin beside it, by which the seam retreats at most
CRISP, CRISP_SHARE = (0.4, 0.9), 0.5  # mismatches over which the feather narrows by this share, lest it double edges
UNUSED_COST = 100  # of a layer at the nodes far from the margin


class Fusing(ctypes.Structure):
    """For native/kernels/fusion.h."""

    _fields_ = (
        *native.fields(c_float, "feather edge_share invented own"),
        *native.fields(c_float, "unused_cost blur_sigma max_feather ring_width full_radius retreat_widths"),
        *(("crisp", c_float * 2), ("crisp_share", c_float)),
    )

    def __init__(self) -> None:
        seam = BLUR_SIGMA, MAX_FEATHER, CELL, FULL_RADIUS, RETREAT_WIDTHS, CRISP, CRISP_SHARE
        super().__init__(*prices(), UNUSED_COST, *seam)


def clean_cells(area: Area) -> tuple[float, float, float, float]:
    """Bounds at the left, top, right and bottom, in pixels, that keep the backdrop off coarse cells with edge lines."""
    if area.unread == area.bars:
        return -np.inf, -np.inf, np.inf, np.inf
    read, (rows, columns) = area.layout.without(area.unread), area.layout.small_shape
    first, last = read.centre - read.half_size, read.centre + read.half_size
    # Measured outwards from the middle, so that one rule serves all four sides.
    edges, outermost = np.array([-first.real, -first.imag, last.real, last.imag]), np.array([columns, rows] * 2) / 2
    centres = outermost - COARSE * (np.ceil((outermost - edges) / COARSE) + 0.5)
    left, top, right, bottom = np.where(np.greater(area.unread, area.bars), np.maximum(centres, 0), np.inf).tolist()
    return -left, -top, right, bottom
