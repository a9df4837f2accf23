"""The scene's match where something else has misled the flow: rolling bands, snow or rain, or changing light.

Each is looked for cheaply first. Its remedy is kept only if it shows that the first match was misled.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ..core.geometry import COARSE, Array, Similarity, lattice, pool, sample
from . import bands, periods
from .direct import Alignment, Detail
from .flow import Match
from .matcher import MIN_EVIDENCE, Matcher
from .rough_pose import rough_pose
from .small_picture import SmallFrame

# Matched shares of the texture, under which specks are looked for, and the pictures are aligned directly.
SPECKS_BELOW, DIRECT_BELOW = 0.75, 0.45
FLAKE, FLAKE_LEVELS, MIN_FLAKES = 9, 50, 0.025  # snow: a speck's most pixels across, least grey levels, and least share
# Shares of specks: beyond the first the flow may be sure of the rain, and beyond the second even with specks removed.
DOWNPOUR, ALL_SPECKS = 0.15, 0.4
ENOUGH = 2 * MIN_EVIDENCE  # cells; a second match with less evidence cannot show whether the first was misled
MISLED, MISLED_PIXELS = 0.25, 0.5  # a flow is misled if this share of another one differs from it by these pixels
# The light has changed if the brightness has, by the first share of itself plus DARK, in the last share of the cells.
RELIT, DARK, RELIT_SHARE = 0.2, 0.05, 0.05
NOISE_GAIN = 0.08  # share of the score; a pose that gains less over no motion at all may be noise
AT_REST_SHARE = 0.6  # of the flow's score, which is enough for no motion at all: a flow fits noise too
BEYOND_CHANCE = 2  # times the score of a wrong pose, which the best fit between unrelated pictures does not reach


def scene_behind(pair: Matcher, found: Match, may_rest: bool) -> Match | None:
    """None if nothing has misled `found`. With `may_rest`, a motion that may be noise is taken as none at all."""
    if scene := _behind_bands(pair, found):
        return scene
    share, opened = pair.share(found), _without_specks(pair.pixels[0])
    specks = int(np.count_nonzero(pair.pixels[0] - opened > FLAKE_LEVELS)) / opened.size
    if share >= SPECKS_BELOW and specks < DOWNPOUR:
        return None
    if specks >= MIN_FLAKES and not periods.is_regular(pair.pixels[0]):  # the wires of a fence look like specks too
        return _behind_specks(pair, found, [opened, _without_specks(pair.pixels[1])], specks, may_rest)
    if share < DIRECT_BELOW and _is_relit(pair.first, pair.second, found):
        return _aligned(pair, (None, None), found, may_rest)
    return None


def _misled(found: Match, scene: Match) -> bool:
    """Whether much of what `scene` matched moves otherwise in `found`."""
    differing = scene.evidence[np.abs(scene.flow - found.flow) > MISLED_PIXELS].sum()
    return bool(differing > MISLED * scene.evidence.sum() + MIN_EVIDENCE)


def _behind_bands(pair: Matcher, found: Match) -> Match | None:
    pictures = pair.first.picture, pair.second.picture
    if not bands.pair_has_bands(*pictures):
        return None
    even = [bands.without_bands(each) for each in pictures]
    scene = pair.by_pictures(*even)
    if scene.evidence.sum() <= ENOUGH:  # in a plain room, the bands may be the only strong detail
        alignment = Alignment(*(Detail.of(each, None) for each in even))
        pose, score = alignment.fit(rough_pose(scene, scene.evidence).pose)
        if not pose.is_plausible() or score <= BEYOND_CHANCE * alignment.chance(pose):
            return None
        scene = pair.usable(alignment.as_match(pose))
    if not _misled(found, scene) and not _misled(scene, found):  # stripes in the scene move with it
        return None
    # The wires of a fence look like bands too, and what is left of it may be matched a period off.
    own, its = (rough_pose(each, each.evidence).pose.shift for each in (found, scene))
    if abs(own - its) < MISLED_PIXELS and scene.evidence.sum() < found.evidence.sum():
        return None
    shadings = [bands.without_row_gains(each, periods.shading_of(each.pixels)) for each in pictures]
    return None if periods.fits_better(found, scene, shadings) else scene


def _without_specks(pixels: Array) -> Array:
    return cv2.morphologyEx(pixels, cv2.MORPH_OPEN, np.ones((FLAKE, FLAKE), np.uint8))


def _behind_specks(pair: Matcher, found: Match, opened: Sequence[Array], specks: float, may_rest: bool) -> Match | None:
    """`opened` are the two pictures without their bright specks, which cover the share `specks` of the first."""
    scene = pair.by_pictures(*opened)
    is_misled = _misled(found, scene)
    best = scene if is_misled and scene.evidence.sum() > found.evidence.sum() else None
    may_be_misled = is_misled or scene.evidence.sum() <= ENOUGH
    if best or pair.share(found) < DIRECT_BELOW or specks > (DOWNPOUR if may_be_misled else ALL_SPECKS):
        bright = (own - rest > FLAKE_LEVELS // 2 for own, rest in zip(pair.pixels, opened, strict=True))
        hidden = [cv2.dilate(each.view(np.uint8), np.ones((3, 3), np.uint8)) > 0 for each in bright]
        return _aligned(pair, hidden, best or found, may_rest) or best
    return None


def _aligned(pair: Matcher, hidden: Sequence[Array | None], found: Match, may_rest: bool) -> Match | None:
    """The match by one pose, if that fits better than the flow, or if the camera is at rest and the flow is noise."""
    alignment = Alignment(*map(Detail.of, pair.pixels, hidden))
    starts = Similarity(), rough_pose(found, found.evidence).pose
    pose, score = max(map(alignment.fit, starts), key=lambda fit: fit[1])
    at_rest = alignment.score_of_flow(np.zeros_like(found.flow))
    if is_at_rest := may_rest and at_rest > (1 - NOISE_GAIN) * score:
        pose, score = Similarity(), at_rest
    needed = (AT_REST_SHARE if is_at_rest else 1) * alignment.score_of_flow(found.flow)
    if not pose.is_plausible() or score <= max(needed, BEYOND_CHANCE * alignment.chance(pose)):
        return None
    rigid = alignment.as_match(pose)
    return pair.usable(rigid) if is_at_rest or _misled(found, rigid) else None


def _is_relit(first: SmallFrame, second: SmallFrame, found: Match) -> bool:
    """Whether much of the picture changes its brightness, by more than any motion explains."""
    before, after = first.colours[..., 0], second.colours[..., 0]
    points = lattice(before.shape, COARSE)
    moves = 0, rough_pose(found, found.evidence).pose.flow(points), pool(found.flow)
    changes = (np.abs(sample(after, COARSE, points + move) - before) for move in moves)
    return all(np.mean(each > RELIT * (before + DARK)) > RELIT_SHARE for each in changes)
