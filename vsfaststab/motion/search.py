"""Finding the flow between consecutive frames.

One first guess is usually enough. But a good match may be a period off, and a poor one may have been misled by
something other than the scene, or may need another guess.
"""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity
from ..core.statistics import median
from ..inference import Network
from ..options import Search
from . import periods
from .disturbances import scene_behind
from .flow import Match, match_each
from .inverse_search import dis_flow, dis_flows
from .matcher import Matcher
from .rough_pose import rough_pose
from .small_picture import SmallFrame

FAIR_MATCH, POOR_MATCH = 0.45, 0.35  # matched shares, under which the network runs again, and a new guess is tried
FAR_SHIFT = 2 * CELL  # pixels; DIS finds a shorter shift by itself, so that needs no second search
SHAKING = 0.5  # pixels from frame to frame, which is more than the noise of a disturbed match


def find_matches(network: Network, frames: Sequence[SmallFrame], search: Search) -> list[Match]:
    """The match from each frame to the next. All frames must have one size."""
    pictures = [frame.picture.pixels for frame in frames]
    pairs = [Matcher(network, *pair, search) for pair in pairwise(frames)]
    found = match_each(network, [*zip(pictures, pictures[1:], dis_flows(pictures, search), strict=False)])
    matches = [pair.usable(Match(*fields)) for pair, *fields in zip(pairs, *found, strict=True)]
    checks = periods.checks_of(pairs, matches)
    matches = [check.resolved(each) for check, each in zip(checks, matches, strict=True)]
    return [
        scene or _improved(check, each)
        for check, each, scene in zip(checks, matches, _scenes_behind(pairs, matches), strict=True)
    ]


def _scenes_behind(pairs: Sequence[Matcher], matches: Sequence[Match]) -> list[Match | None]:
    """The scene's match for each one that was misled."""
    scenes = [scene_behind(pair, each, may_rest=True) for pair, each in zip(pairs, matches, strict=True)]
    # Between the steps of a camera that shakes, a very small one is no sign of rest.
    rests = [n for n, scene in enumerate(scenes) if scene and not scene.flow.any()]
    best = [scene or each for scene, each in zip(scenes, matches, strict=True)]
    if rests and median(np.abs([rough_pose(each, each.evidence).pose.shift for each in best])) > SHAKING:
        for n in rests:
            scenes[n] = scene_behind(pairs[n], matches[n], may_rest=False)
    return scenes


def _improved(check: periods.Check, found: Match) -> Match:
    pair = check.pair
    if (share := pair.share(found)) < POOR_MATCH:
        # DIS may have missed a long shift, or wandered in noise.
        guess = far_shift(*pair.pixels)
        start = dis_flow(*pair.pixels, pair.search, guess) if abs(guess.shift) > FAR_SHIFT else guess.flow(found.points)
        found = _best_of(found, pair.starting_at(start))
    for _ in range(pair.search.refinements or pair.share(found) < FAIR_MATCH):
        found = _best_of(found, pair.starting_at(found.flow))
    return check.resolved(found) if share < FAIR_MATCH else found


def _best_of(one: Match, other: Match) -> Match:
    """Take each cell from the match that has more evidence around it."""
    is_better = cv2.blur(other.evidence - one.evidence + 0.01 * (other.confidence - one.confidence), (3, 3)) > 0
    return Match(*(np.where(is_better, theirs, own) for own, theirs in zip(one, other, strict=True)))


def far_shift(first: Array, second: Array) -> Similarity:
    """A shift too large for DIS, between (height, width) pictures, by phase correlation at a quarter of the size."""
    first, second = (cv2.pyrDown(cv2.pyrDown(picture)).astype(np.float32) for picture in (first, second))
    (x, y), _ = cv2.phaseCorrelate(first, second, cv2.createHanningWindow(first.shape[::-1], cv2.CV_32F))
    return Similarity(1, 4 * complex(x, y)) if np.isfinite(x + y) else Similarity()
