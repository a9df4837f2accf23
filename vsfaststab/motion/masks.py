"""Shared-region masks by confidence back-propagation: the paper's Algorithm 1.

1. Each key frame is matched to the next, by when objects that merely creep have parted from the scene.
2. From several keys ahead, the confident region is warped back key by key, and cut down to what is confident
   at each. A chain that leaves too little, as in a fast pan, is shortened.
3. The same is done frame by frame from a key back to the key before it.
"""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, sample
from ..core.stage import Stage, per_batch, per_frame
from ..core.timeline import Window
from ..inference import Network
from ..options import Effort, Search
from .flow import Match
from .pairs import Pair, usable_match
from .small_picture import SmallFrame

KEY_SPACING = 10  # frames: the paper's d
CONFIDENT = 0.5  # the paper's threshold on the confidence
KEPT_COVER = 0.35  # share of a cell that a warped mask must cover: under half, or rounding would wear the mask away
ENOUGH = 0.3  # of a frame's own confident region; a smaller mask pins the pose down too loosely
STRAY_PIXELS, STRAY_MEDIANS = 1, 2  # a cell off the scene's motion by their sum is an object, however well it matches


def stage(small: Stage[SmallFrame], pairs: Stage[Pair], network: Network, effort: Effort) -> Stage[Array]:
    both_keys, between = (small.own(), small.span(KEY_SPACING, KEY_SPACING)), pairs.span(0, KEY_SPACING - 1)
    keys = per_frame("KeyFlow", key_match, *both_keys, between, network, effort.search).every(KEY_SPACING)
    chain = keys.span(1, 1 + (effort.mask_chain - 1) * KEY_SPACING) if effort.mask_chain else None
    return per_batch("Mask", shared_masks, pairs.own(), chain).batched(KEY_SPACING)


def key_match(
    key: int, start: Window[SmallFrame], end: Window[SmallFrame], pairs: Window[Pair], network: Network, search: Search
) -> Match | None:
    """The flow from a key to the next, confident only where it follows the scene. None where the shot ends first."""
    guess = Similarity()
    for frame in range(key, key + KEY_SPACING):
        if pairs.or_last(frame).tags.ends_shot:
            return None
        guess = pairs[frame].rough_pose @ guess
    found = usable_match(network, start[key], end[key + KEY_SPACING], search, guess)
    confident = found.confidence > CONFIDENT
    if not confident.any():
        return None
    stray = np.abs(found.flow - guess.flow(found.points))
    return Match(found.flow, found.confidence * (stray < STRAY_PIXELS + STRAY_MEDIANS * np.median(stray[confident])))


def shared_masks(frames: range, pairs: Window[Pair], keys: Window[Match | None] | None) -> list[Array]:
    """A mask for each frame from one key to the next. `keys` start at that next one."""
    chain: list[Any] = list(takewhile(bool, (keys[key] for key in keys.frames))) if keys else []
    matches = [pairs[frame].match for frame in frames]
    return _back_propagate([*matches, *chain])[: len(frames)]


def _back_propagate(matches: Sequence[Match]) -> list[Array]:
    masks: list[Array] = []
    for found in reversed(matches):
        shared = confident = found.confidence > CONFIDENT
        if masks and masks[-1].shape == confident.shape:
            later = sample(masks[-1].astype(np.float32), CELL, found.points + found.flow, cv2.BORDER_CONSTANT)
            shared = confident & (later > KEPT_COVER)
        masks.append(shared if np.count_nonzero(shared) > ENOUGH * np.count_nonzero(confident) else confident)
    return masks[::-1]
