"""Shared-region masks by confidence back-propagation: the paper's Algorithm 1.

1. Every KEY_SPACING-th frame is a key. Each key is matched to the next, where objects that merely creep have had
   time to part from the scene.
2. From several keys ahead, the confident region is pulled back link by link, and cut down to what is confident
   at each. A chain that leaves too little, as in a fast pan, is shortened.
3. The same is done frame by frame from a key back to the key before it.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..geometry import CELL, Array, Similarity, sample
from ..inference import Network
from .flow import Match, Search
from .links import Link, masked_match
from .survey import Survey

KEY_SPACING = 10
CONFIDENT = 0.5
_ENOUGH = 0.3  # of a frame's own confident region


def key_match(network: Network, first: Survey, last: Survey, between: Sequence[Link], search: Search) -> Match | None:
    """The flow from a key to the next, confident only where it follows the scene. None across a known cut."""
    guess = Similarity()
    for link in between:
        if link.marks.ends_shot:
            return None
        guess = link.rough_pose @ guess
    found = masked_match(network, first, last, search, guess)
    confident = found.confidence > CONFIDENT
    if not confident.any():
        return None
    departure = np.abs(found.flow - guess.flow(found.points))
    return Match(found.flow, found.confidence * (departure < 1 + 2 * np.median(departure[confident])))


def _pull_back(later: Array | None, found: Match) -> Array | None:
    """One step of the algorithm; None where it leaves too little."""
    mask: Array = found.confidence > CONFIDENT
    own = np.count_nonzero(mask)
    if later is not None and later.shape == mask.shape:
        # The threshold leans to keeping cells, or rounding alone would wear the mask away.
        mask &= sample(later.astype(np.float32), CELL, found.points + found.flow, cv2.BORDER_CONSTANT) > 0.35
    return mask if np.count_nonzero(mask) > _ENOUGH * own else None


def _back_propagate(matches: Sequence[Match], mask: Array | None) -> list[Array | None]:
    masks = []
    for found in reversed(matches):
        shared = _pull_back(mask, found)
        mask = _pull_back(None, found) if shared is None else shared
        masks.append(mask)
    return masks[::-1]


def shared_masks(links: Sequence[Link], key_matches: Sequence[Match | None]) -> list[Array]:
    """A mask for each link from one key to the next. `key_matches` start at that next key."""
    chain: list[Match] = []
    for found in key_matches:
        if found is None:
            break
        chain.append(found)
    seed = _back_propagate(chain, None)[0] if chain else None
    masks = _back_propagate([link.match for link in links], seed)
    return [
        np.zeros(link.match.flow.shape, bool) if mask is None else mask for link, mask in zip(links, masks, strict=True)
    ]
