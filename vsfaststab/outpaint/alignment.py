"""Measuring a frame against a chosen neighbour itself, on the overlap just inside the margin.

Patches of the frame are probes. Each says how far the neighbour is still off, and how well it then matches. A node
hears the probes that lie near it and move as it does, so what they say breaks at an outline as the flow does.
"""

import ctypes
from ctypes import c_float, c_int, c_void_p
from itertools import accumulate

import numpy as np

from ..core import native
from ..core.geometry import CELL, Array
from ..core.scratch import scratch

PATCH_FLOATS, RINGS, SUMS, TRAITS = 55, 3, 9, 4  # as in native/kernels/overlap.h, which does the work
SHALLOWEST = 3  # pixels inside a frame from which a patch fits in it
DEEPEST = RINGS * CELL  # the probes lie in rings, each a cell wide
STEPS = 3  # of Lucas-Kanade; more gain nothing
DAMPING = 0.008  # on each step, which would follow noise where the overlap has little detail
SPREAD = 26  # pixels over which a probe has influence: about three probes each way
ALIKE = 1.0  # pixels a frame by which two motions differ at that same loss of influence
SEAM_FADE = 24  # pixels over which a difference at the seam dies away, too gently to be seen
EXPOSURE_PRIOR, SEAM_PRIOR = 0.1, 0.03  # shares of the probes; with less evidence, a brightness correction fades out
RING_PRIOR = 0.02  # the same for one ring's mismatch, which falls back on that of all rings,
UNSEEN_PRIOR, UNSEEN_MISMATCH = 0.01, 0.7  # and for that, which falls back on a middling one
RETREAT = (0.25, 0.6)  # excess of a ring's mismatch over the best further in, over which the frame is given up there
AGREEING = (0.5, 0.8)  # mismatches of that best ring, over which it is no place for a seam either


class Overlap(ctypes.Structure):
    """Room for patches of the frame at the nodes near its edge, which stand in for the paper's VGG features."""

    _fields_ = (
        *native.fields(c_int, "count steps"),
        *native.fields(c_float, "shallowest damping spread alike seam_fade"),
        *native.fields(c_float, "exposure_prior seam_prior ring_prior unseen_prior unseen_mismatch"),
        *native.fields(c_float * 2, "retreat agreeing"),
        *native.fields(c_void_p, "probes patches votes traits heard influence"),
    )

    def __init__(self, probes: Array, nodes: int) -> None:
        """`probes` are some of the numbers of the band's nodes."""
        count = len(probes)
        sizes = count * PATCH_FLOATS, count * SUMS, TRAITS * nodes, (count + 1) * nodes, (count + 1) * nodes
        self._probes, self._room = native.packed(probes, np.int32, (count,)), scratch(sum(sizes))
        starts = accumulate([size * self._room.itemsize for size in sizes[:-1]], initial=native.address(self._room))
        super().__init__(
            *(count, STEPS, SHALLOWEST, DAMPING, SPREAD, ALIKE, SEAM_FADE),
            *(EXPOSURE_PRIOR, SEAM_PRIOR, RING_PRIOR, UNSEEN_PRIOR, UNSEEN_MISMATCH, RETREAT, AGREEING),
            *(native.address(self._probes), *starts),
        )
