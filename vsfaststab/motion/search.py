"""Finding the flow between consecutive frames.

One first guess is usually enough. A poor match is tried from others, and on pictures from which whatever may have
misled it is removed: rolling bands, snow or rain, and changing light. A good match may still be a period off.
"""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, Similarity, lattice, pool, sample
from ..core.statistics import median
from ..inference import Network
from ..options import Search
from . import bands, periods
from .direct import Alignment, Detail
from .flow import Match, match, match_each
from .inverse_search import dis_flow, dis_flows
from .rough_pose import rough_pose
from .small_picture import SmallFrame

# Matched shares of the texture, under which bands and then snow are looked for, the network runs again, and a new
# guess is tried.
CLEAN_MATCH, GOOD_MATCH, FAIR_MATCH, POOR_MATCH = 0.92, 0.75, 0.45, 0.35
MIN_EVIDENCE = 10  # in cells; no match with less evidence counts as good
FAR_SHIFT = 2 * CELL  # pixels; DIS finds a shorter shift by itself, so that needs no second search
FLAKE, FLAKE_LEVELS, MIN_FLAKES = 9, 50, 0.025  # snow: a speck's most pixels across, least grey levels, and least share
MISLED, MISLED_PIXELS = 0.25, 0.5  # specks are snow if removing them changes this share of the flow by these pixels
# The light has changed if the brightness has, by the first share of itself plus DARK, in the last share of the cells.
RELIT, DARK, RELIT_SHARE = 0.2, 0.05, 0.05
NOISE_GAIN = 0.08  # share of the score; a pose that gains less over no motion at all may be noise
SHAKING = 0.5  # pixels from frame to frame, which is more than such noise
AT_REST_SHARE = 0.6  # of the flow's score, which is enough for no motion at all: a flow fits noise too
BEYOND_CHANCE = 2  # times the score of a wrong pose, which the best fit between unrelated pictures does not reach


def find_matches(network: Network, frames: Sequence[SmallFrame], search: Search) -> list[Match]:
    """The match from each frame to the next. All frames must have one size."""
    pictures = [frame.picture.pixels for frame in frames]
    starts = [*zip(pictures, pictures[1:], dis_flows(pictures, search), strict=False)]
    flows, confidences, textures = match_each(network, starts)
    usable = np.array([frame.usable for frame in frames])
    if not usable.all():
        for n, pair in enumerate(pairwise(frames)):
            confidences[n] = _usable(Match(flows[n], confidences[n], textures[n]), *pair).confidence
    matches = [*map(Match, flows, confidences, textures)]
    matches = periods.resolved(
        pictures, matches, lambda n, start: usable_match(network, frames[n], frames[n + 1], start)
    )
    pairs = [*zip(pairwise(frames), matches, strict=True)]
    improved = [_improved(network, *pair, search, each, may_rest=True) for pair, each in pairs]
    # Between the steps of a camera that shakes, a very small one is no sign of rest.
    rests = [n for n, each in enumerate(improved) if each.confidence.any() and not each.flow.any()]
    if rests and median(np.abs([rough_pose(each, each.evidence).pose.shift for each in improved])) > SHAKING:
        for n in rests:
            improved[n] = _improved(network, *pairs[n][0], search, matches[n], may_rest=False)
    return improved


def _improved(
    network: Network, first: SmallFrame, second: SmallFrame, search: Search, found: Match, may_rest: bool
) -> Match:
    """Try other pictures and other first guesses where the match is poor."""
    pictures, share = (first.picture.pixels, second.picture.pixels), _matched_share(found, first.usable)
    if (
        share < CLEAN_MATCH
        and bands.has_bands(first.picture)
        and (scene := _behind_bands(network, first, second, search, found))
    ):
        return scene
    if share < GOOD_MATCH and (
        scene := _behind_weather_or_light(network, first, second, search, found, share, may_rest)
    ):
        return scene
    if share < POOR_MATCH:
        # DIS may have missed a long shift, or wandered in noise.
        guess = far_shift(*pictures)
        start = dis_flow(*pictures, search, guess) if abs(guess.shift) > FAR_SHIFT else guess.flow(found.points)
        found = _best_of(found, usable_match(network, first, second, start))
        share = _matched_share(found, first.usable)
    for _ in range(search.refinements or share < FAIR_MATCH):
        found = _best_of(found, usable_match(network, first, second, found.flow))
    return found


def _matched_share(found: Match, usable: Array) -> float:
    return (float(found.evidence.sum()) - MIN_EVIDENCE) / (float((found.texture * usable).sum()) + 1e-9)


def _matched_anew(network: Network, frames: Sequence[SmallFrame], pixels: Sequence[Array], search: Search) -> Match:
    """The match of two frames by other uint8 pictures of them."""
    return _usable(match(network, pixels[0], pixels[1], dis_flow(pixels[0], pixels[1], search)), *frames)


def _misled(found: Match, scene: Match) -> bool:
    """Whether much of what `scene` matched moves otherwise in `found`."""
    differing = scene.evidence[np.abs(scene.flow - found.flow) > MISLED_PIXELS].sum()
    return bool(differing > MISLED * scene.evidence.sum() + MIN_EVIDENCE)


def _behind_bands(
    network: Network, first: SmallFrame, second: SmallFrame, search: Search, found: Match
) -> Match | None:
    """The match with the rows' gains taken out, or None unless they move against the scene, as stripes in it do not."""
    scene = _matched_anew(
        network, (first, second), [bands.without_bands(each.picture) for each in (first, second)], search
    )
    is_scene = scene.evidence.sum() > 2 * MIN_EVIDENCE and (_misled(found, scene) or _misled(scene, found))
    return scene if is_scene else None


def _behind_weather_or_light(
    network: Network, first: SmallFrame, second: SmallFrame, search: Search, found: Match, share: float, may_rest: bool
) -> Match | None:
    """The scene's match, or None unless bright specks or a change of light have spoilt `found`."""
    pixels, scene = [first.picture.pixels, second.picture.pixels], None
    hidden: Sequence[Array | None] = [None, None]
    if has_specks := np.mean(pixels[0] - (behind := _without_specks(pixels[0])) > FLAKE_LEVELS) >= MIN_FLAKES:
        cleared = behind, _without_specks(pixels[1])
        other = _matched_anew(network, (first, second), cleared, search)
        scene = other if _misled(found, other) and other.evidence.sum() > found.evidence.sum() else None
        specks = (each - rest > FLAKE_LEVELS // 2 for each, rest in zip(pixels, cleared, strict=True))
        hidden = [cv2.dilate(each.view(np.uint8), np.ones((3, 3), np.uint8)) > 0 for each in specks]
    if scene or (share < FAIR_MATCH and (has_specks or _is_relit(first, second, found))):
        rigid = _aligned(Alignment(*map(Detail.of, pixels, hidden)), scene or found, may_rest)
        return _usable(rigid, first, second) if rigid else scene
    return scene


def _without_specks(pixels: Array) -> Array:
    return cv2.morphologyEx(pixels, cv2.MORPH_OPEN, np.ones((FLAKE, FLAKE), np.uint8))


def _aligned(alignment: Alignment, found: Match, may_rest: bool) -> Match | None:
    """The match by one pose, if that fits better than the flow, or if the camera is at rest and the flow is noise."""
    starts = Similarity(), rough_pose(found, found.evidence).pose
    pose, score = max(map(alignment.fit, starts), key=lambda fit: fit[1])
    at_rest = alignment.score_of_flow(np.zeros_like(found.flow))
    if is_at_rest := may_rest and at_rest > (1 - NOISE_GAIN) * score:
        pose, score = Similarity(), at_rest
    needed = (AT_REST_SHARE if is_at_rest else 1) * alignment.score_of_flow(found.flow)
    if not pose.is_plausible() or score <= max(needed, BEYOND_CHANCE * alignment.chance(pose)):
        return None
    rigid = alignment.as_match(pose)
    return rigid if is_at_rest or _misled(found, rigid) else None


def _is_relit(first: SmallFrame, second: SmallFrame, found: Match) -> bool:
    """Whether much of the picture changes its brightness, by more than any motion explains."""
    before, after = first.colours[..., 0], second.colours[..., 0]
    points = lattice(before.shape, COARSE)
    moves = 0, rough_pose(found, found.evidence).pose.flow(points), pool(found.flow)
    changes = (np.abs(sample(after, COARSE, points + move) - before) for move in moves)
    return all(np.mean(each > RELIT * (before + DARK)) > RELIT_SHARE for each in changes)


def _best_of(one: Match, other: Match) -> Match:
    """Take each cell from the match that has more evidence around it."""
    is_better = cv2.blur(other.evidence - one.evidence + 0.01 * (other.confidence - one.confidence), (3, 3)) > 0
    return Match(*(np.where(is_better, theirs, own) for own, theirs in zip(one, other, strict=True)))


def usable_match(network: Network, first: SmallFrame, second: SmallFrame, start: Array) -> Match:
    """The flow, confident only where both frames allow motion to be measured."""
    return _usable(match(network, first.picture.pixels, second.picture.pixels, start), first, second)


def _usable(found: Match, first: SmallFrame, second: SmallFrame) -> Match:
    confidence = found.confidence * first.usable
    if not second.usable.all():
        confidence *= sample(second.usable.astype(np.float32), CELL, found.points + found.flow)
    return Match(found.flow, confidence, found.texture)


def far_shift(first: Array, second: Array) -> Similarity:
    """A shift too large for DIS, between (height, width) pictures, by phase correlation at a quarter of the size."""
    first, second = (cv2.pyrDown(cv2.pyrDown(picture)).astype(np.float32) for picture in (first, second))
    (x, y), _ = cv2.phaseCorrelate(first, second, cv2.createHanningWindow(first.shape[::-1], cv2.CV_32F))
    return Similarity(1, 4 * complex(x, y)) if np.isfinite(x + y) else Similarity()
