"""Measuring a frame against a chosen neighbour itself, on the overlap just inside the margin.

Patches of the frame are probes, which stand in for the paper's VGG features. Each says how far the neighbour is still
off, and how well it then matches. A node hears the probes that lie near it and move as it does, so what they say breaks
at an outline as the flow does.
"""

import ctypes

from ..core import native
from ..core.geometry import CELL

RINGS = 3  # as in native/kernels/overlap.h, which does the work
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


class Aligning(ctypes.Structure):
    _fields_ = (
        ("steps", ctypes.c_int),
        *native.fields(ctypes.c_float, "shallowest damping spread alike seam_fade"),
        *native.fields(ctypes.c_float, "exposure_prior seam_prior ring_prior unseen_prior unseen_mismatch"),
        *native.fields(ctypes.c_float * 2, "retreat agreeing"),
    )

    def __init__(self) -> None:
        priors = EXPOSURE_PRIOR, SEAM_PRIOR, RING_PRIOR, UNSEEN_PRIOR, UNSEEN_MISMATCH
        super().__init__(STEPS, SHALLOWEST, DAMPING, SPREAD, ALIKE, SEAM_FADE, *priors, RETREAT, AGREEING)
