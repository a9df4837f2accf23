"""Shared-region masks by confidence back-propagation: one layer of the scene is followed back through time.

1. Each key frame is matched to the next. They are far enough apart to reveal even slow objects.
2. From several keys ahead, the mask is warped back key by key. At each, the layer's motion is fitted to the cells that
   the mask favours. The mask rises where cells move with it, falls where they do not, and decays where unmatched.
3. The same is done frame by frame from a key back to the key before it.
4. Where the keys show one lasting layer and all else only churning, that layer is the scene, however small it is.

This follows the idea of the paper's Algorithm 1, which intersects the confident regions. Here a mask is the probability
that a cell belongs to the layer, so it does not shrink to nothing in a pan.
"""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, sample
from ..core.stage import Stage, per_batch, per_frame
from ..core.tempo import frames_in
from ..core.timeline import Window
from ..inference import Network
from ..kernels.layer import quadratic_agreement
from .churn import Layer
from .flow import Match, chained
from .matcher import Matcher
from .pairs import Pair
from .quantising import quantised
from .rough_pose import rough_pose
from .small_picture import SmallFrame

KEY_SECONDS = 1 / 3  # the paper's d, of ten frames
UNKNOWN = 0.3  # the mask where nothing is known; under a half, so that a cell needs evidence to count as shared
MIN_MASK, MAX_MASK = 0.02, 0.97  # so that a person who stops can join the scene, and a car that starts can leave it
# The deviation from the layer's motion that measurement noise explains, in pixels: between keys, and between frames.
KEY_NOISE, PAIR_NOISE = (0.6, 0.2)
PARALLAX_MEDIANS = 2.3  # times the layer's median error, added to that tolerance to allow for parallax
BASE_WEIGHT = 0.1  # added to the mask in the fit, or the layer would shrink to the patch that fits it best
REFITS, RIDGE = 3, 1e-4  # iterations in which the fit spreads over the layer, and a damping of unsupported terms
KEY_ODDS, PAIR_ODDS = 12, 1.6  # factors on the odds of a cell that agrees; one frame says little about slow motion
OUTLIER_ODDS = 0.04  # the factor on the odds of a cell that disagrees


class SharedRegion(NamedTuple):
    mask: Array  # (rows, columns) at CELL spacing: the probability that a cell belongs to the layer
    pose: Similarity  # the rough motion of that region
    is_aligned: bool = False  # the rest of the picture only churns, and the pose is from the region's own pixels


def spacing_at(rate: float) -> int:
    """Frames from one key frame to the next."""
    return frames_in(KEY_SECONDS, rate)


def key_stage(small: Stage[SmallFrame], pairs: Stage[Pair], network: Network, rate: float) -> Stage[Match | None]:
    gap = spacing_at(rate)
    reads = small.span(0, gap), pairs.span(0, gap - 1)
    return per_frame("KeyFlow", key_match, *reads, network, gap).every(gap)


def stage(
    pairs: Stage[Pair], keys: Stage[Match | None], layers: Stage[Layer | None], links: int
) -> Stage[SharedRegion]:
    """The masks look `links` key frames ahead."""
    last = 1 + (links - 1) * keys.spacing
    near = (keys.span(1, last), layers.span(0, last)) if links else (None, None)
    return per_batch("Mask", shared_regions, pairs.own(), *near).batched(keys.spacing)


def key_match(key: int, small: Window[SmallFrame], pairs: Window[Pair], network: Network, gap: int) -> Match | None:
    """The flow from a key to the next, found from the flows between them. None where the shot ends first."""
    frames = range(key, key + gap)
    if any(pairs.or_last(frame).tags.ends_shot for frame in frames):
        return None
    guess = chained([pairs[frame].match for frame in frames]).flow
    return quantised(Matcher(network, small[key], small[key + gap]).starting_at(guess))


def shared_regions(
    frames: range, pairs: Window[Pair], keys: Window[Match | None] | None, layers: Window[Layer | None] | None
) -> list[SharedRegion]:
    """The region of each frame from one key frame to the next. `layers` starts at the first, and `keys` after it."""
    matches = [pairs[frame].match for frame in frames]
    chain: list[Any] = list(takewhile(bool, (keys[key] for key in keys.frames))) if keys else []
    if layers and (layer := _confirmed([layers[key] for key in layers.frames][: len(chain) + 1])):
        held = _regions_of(layer)[: len(matches)]  # a damaged file may have more
        return held + _back_propagate(matches[len(held) :], None, PAIR_NOISE, PAIR_ODDS)
    ahead = _back_propagate(chain, None, KEY_NOISE, KEY_ODDS)
    return _back_propagate(matches, ahead[0] if ahead else None, PAIR_NOISE, PAIR_ODDS)


def _confirmed(layers: Sequence[Layer | None]) -> Layer | None:
    """The first of consecutive keys' layers, if most of those keys have one."""
    return layers[0] if 2 * sum(map(bool, layers)) > len(layers) else None


def _regions_of(layer: Layer) -> list[SharedRegion]:
    mask = layer.cells.astype(np.float32).clip(MIN_MASK, MAX_MASK)  # it moves too little between keys to matter
    return [SharedRegion(mask, step, is_aligned=True) for step in layer.steps]


def _back_propagate(
    matches: Sequence[Match], later: SharedRegion | None, noise: float, odds: float
) -> list[SharedRegion]:
    regions = [later := follow_layer(found, later and later.mask, noise, odds) for found in reversed(matches)]
    return regions[::-1]


def follow_layer(found: Match, later: Array | None, noise: float, odds: float) -> SharedRegion:
    """Propagate the mask one match back. `later` is that of the frame that the flow leads to; `noise` is in pixels."""
    prior = np.full(found.flow.shape, UNKNOWN, np.float32)
    if later is not None and later.shape == prior.shape:
        known = sample(later - UNKNOWN, CELL, found.points + found.flow, cv2.BORDER_CONSTANT)
        prior += known * np.sqrt(np.sqrt(found.confidence))  # a flow that is a pixel off still moves a mask well
    weights = found.evidence * (prior + BASE_WEIGHT)
    pose, median_error = rough_pose(found, weights)
    # A lens, a rolling shutter and the ground bend one layer's flow smoothly, so it is judged against a quadratic.
    tolerance = noise + PARALLAX_MEDIANS * median_error
    agreement = quadratic_agreement(found.flow, pose, weights, tolerance, REFITS, RIDGE)

    log_odds = agreement * math.log(odds / OUTLIER_ODDS) + math.log(OUTLIER_ODDS)
    raised = prior * np.exp(found.confidence * log_odds)
    return SharedRegion((raised / (raised + 1 - prior)).clip(MIN_MASK, MAX_MASK), pose)
