"""Shared-region masks by confidence back-propagation, the paper's Algorithm 1: one layer is followed through time.

1. Each key frame is matched to the next, by when objects that merely creep have parted from the scene.
2. From several keys ahead, the mask is warped back key by key. At each, the layer's motion is fitted to the cells that
   the mask favours. Cells that move with it gain, cells that move otherwise lose, and the unmatched fall back.
3. The same is done frame by frame from a key back to the key before it.

A mask is the chance that a cell belongs to the layer, so it does not wear away in a pan as an intersection would.
"""

import ctypes
import math
from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import Array, Similarity
from ..core.stage import Stage, per_batch, per_frame
from ..core.tempo import frames_in
from ..core.timeline import Window
from ..inference import Network
from .flow import Match, chained
from .pairs import Pair
from .rough_pose import Found, RoughPose
from .search import usable_match
from .small_picture import SmallFrame

KEY_SECONDS = 1 / 3  # the paper's d, of ten frames
UNKNOWN = 0.3  # the mask where nothing is known: a cell must earn its place
MIN_MASK, MAX_MASK = 0.02, 0.97  # so that a person who stops can join the scene, and a car that starts can leave it
# Pixels off the layer's motion that measuring explains, over a key's gap and a frame's.
KEY_STRAY, PAIR_STRAY = (0.6, 0.2)
STRAY_MEDIANS = 3  # and this many times the layer's own usual miss, for parallax
OPENNESS = 0.1  # added to the mask in the fit, or the layer would shrink to the patch that fits it best
BENDINGS, RIDGE = 3, 1e-4  # rounds in which the fit spreads over the layer, and a brake on terms that nothing supports
KEY_ODDS, PAIR_ODDS = 12, 1.6  # by which agreeing raises a cell's odds: one frame says little of what creeps
STRAY_ODDS = 0.1  # and by which straying lowers them


class SharedRegion(NamedTuple):
    mask: Array  # at CELL spacing, from 0 to 1
    pose: Similarity  # the rough motion of that region


def stage(
    small: Stage[SmallFrame], pairs: Stage[Pair], network: Network, links: int, rate: float
) -> Stage[SharedRegion]:
    gap = frames_in(KEY_SECONDS, rate)
    reads = small.own(), small.span(gap, gap), pairs.span(0, gap - 1)
    keys = per_frame("KeyFlow", key_match, *reads, network, gap).every(gap)
    chain = keys.span(1, 1 + (links - 1) * gap) if links else None
    return per_batch("Mask", shared_regions, pairs.own(), chain).batched(gap)


def key_match(
    key: int, start: Window[SmallFrame], end: Window[SmallFrame], pairs: Window[Pair], network: Network, gap: int
) -> Match | None:
    """The flow from a key to the next, found from the flows between them. None where the shot ends first."""
    frames = range(key, key + gap)
    if any(pairs.or_last(frame).tags.ends_shot for frame in frames):
        return None
    return usable_match(network, start[key], end[key + gap], chained([pairs[frame].match for frame in frames]).flow)


def shared_regions(frames: range, pairs: Window[Pair], keys: Window[Match | None] | None) -> list[SharedRegion]:
    """For each frame from one key to the next. `keys` start at that next one."""
    chain: list[Any] = list(takewhile(bool, (keys[key] for key in keys.frames))) if keys else []
    ahead = _back_propagate(chain, None, KEY_STRAY, KEY_ODDS)
    matches = [pairs[frame].match for frame in frames]
    return _back_propagate(matches, ahead[0] if ahead else None, PAIR_STRAY, PAIR_ODDS)


def _back_propagate(
    matches: Sequence[Match], later: SharedRegion | None, stray: float, odds: float
) -> list[SharedRegion]:
    regions = [later := follow_layer(found, later and later.mask, stray, odds) for found in reversed(matches)]
    return regions[::-1]


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(ctypes.c_int, "rows columns bendings"),
        *native.fields(ctypes.c_float, "stray stray_medians log_odds log_stray_odds"),
        *native.fields(ctypes.c_float, "unknown openness ridge min_mask max_mask"),
        *native.fields(ctypes.c_void_p, "flow confidence texture later mask weights"),
        ("found", Found),
    )


def follow_layer(found: Match, later: Array | None, stray: float, odds: float) -> SharedRegion:
    """One step back from the later frame's mask, by native/kernels/layer.c.

    A lens, a rolling shutter and the ground bend one layer's flow smoothly, so it is judged against a quadratic.
    """
    shape, settings = found.flow.shape, (UNKNOWN, OPENNESS, RIDGE, MIN_MASK, MAX_MASK)
    job = _Job(*shape, BENDINGS, stray, STRAY_MEDIANS, math.log(odds), math.log(STRAY_ODDS), *settings)
    fields = found.packed()
    mask, weights = np.empty(shape, np.float32), np.empty(shape, np.float32)
    job.flow, job.confidence, job.texture, job.mask, job.weights = map(native.address, (*fields, mask, weights))
    if later is not None and later.shape == shape:
        job.later = native.address(later := native.packed(later, np.float32, shape))
    native.function("follow_layer")(ctypes.byref(job))
    return SharedRegion(mask, RoughPose.of(job.found).pose)
