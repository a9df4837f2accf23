"""Rounding a match to what a motion file holds. Every match is rounded, so that stored motion gives the same bits."""

import numpy as np

from ..core.geometry import Array, as_complex, as_pairs
from .flow import Match

FLOW_STEPS = 64  # to a pixel: far finer than the flow's own error
SHARE_STEPS = 63  # of the square root of a confidence or a texture, since in a blank sky the small values decide
_SHARES = np.square(np.arange(SHARE_STEPS + 1) / SHARE_STEPS).astype(np.float32)
_INT16 = np.iinfo(np.int16)


def to_integers(found: Match) -> Array:
    """int16 (4, rows, columns): the flow across and down, the confidence and the texture."""
    flow = np.moveaxis(as_pairs(found.flow), -1, 0) * FLOW_STEPS
    shares = np.sqrt(np.clip([found.confidence, found.texture], 0, 1)) * SHARE_STEPS
    return np.rint(np.concatenate([flow, shares])).clip(_INT16.min, _INT16.max).astype(np.int16)


def from_integers(integers: Array) -> Match:
    flow = as_complex(np.moveaxis(integers[:2], 0, -1) * np.float32(1 / FLOW_STEPS))
    return Match(flow, _SHARES.take(integers[2], mode="clip"), _SHARES.take(integers[3], mode="clip"))


def quantised(found: Match) -> Match:
    return from_integers(to_integers(found))
