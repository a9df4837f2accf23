"""Separating an overlay's strokes from the scene behind them, in a patch that is sampled from many frames.

Over time, a pixel of the scene takes on all the levels that pass over it. An overlay narrows that range towards its own
level: it raises the darkest value, or lowers the brightest, or both. How far it does is the pixel's *evidence*.

1. The scene's range under the overlay is interpolated from around it. Pixels without evidence are handed back to the
   scene, and that is repeated, so the estimate closes in on the strokes.
2. A region counts only if edges that stay in place outline it.
3. The strokes' opacity is how much less they vary over time than the scene does. At their rim it follows the evidence.

Levels are shares of white. `scale` is the patch's samples per pixel of the small picture.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, smeared
from ..core.statistics import median
from .patches import disc, grown, labelled
from .steady_edges import STRONG, steady_edges

MIN_STEADY = 0.45, 0.65  # as `steady_edges` takes them; a busy scene behind an edge has about half of its energy
MAX_STEADY_SCENE = 0.15  # share of the scene that may seem to be steady edges, in a chroma plane that is used
OUTLIER_EVERY = 12  # one sample in this many, at each end of a pixel's range, is left out
ROUNDS = 4  # of step 1; more change few pixels
MIN_EVIDENCE, ROUGHNESSES = 0.025, 3  # evidence must exceed this level, plus this many times the scene's own roughness
ROUGHNESS_SIGMAS = 2, 6  # pixels: the size of the detail that is roughness, and of the area over which it is averaged
RINGING, RINGING_REACH = 0.33, 4  # share of the evidence of a stroke within these pixels, which the scene may have
STILLER = 0.55  # share of the scene's deviation under which a pixel is too still to be ringing
RIM = 0.6  # pixels over which a stroke's edge is spread
COVERAGE = 0.1, 0.85  # shares of its stroke's evidence, between which a sample of the rim becomes covered
LEVEL_RANGE = 0.02, 0.98  # quantiles of the strokes' brightness, halfway between which light and dark ones part
FAINT = 0.45  # share of the evidence of the strong strokes, under which a region is judged by itself
MIN_OUTLINED = 0.6  # share of a region's outline that must lie on edges that stay in place
NOISE = 0.012  # by which grain and a codec make even an opaque stroke vary
TELLING, MIN_TELLING = 4 * NOISE, 0.1  # the scene must vary this much behind this share of them, to show an opacity
MIN_TRANSPARENCY, MAX_TRANSPARENCY = 0.2, 0.85  # below, strokes are taken to be opaque; above, to be the scene


class _Statistics(NamedTuple):
    """Of one plane over time. Each array is (height, width)."""

    darkest: Array
    brightest: Array
    mean: Array
    deviation: Array

    @classmethod
    def of(cls, samples: Array) -> "_Statistics":
        ordered, spare = np.sort(samples, axis=0), len(samples) // OUTLIER_EVERY
        return cls(ordered[spare], ordered[-1 - spare], samples.mean(0), samples.std(0))

    def behind(self, unknown: Array) -> "_Statistics":
        """The scene's, interpolated across the unknown pixels."""
        return _Statistics(*smeared(np.dstack(self), unknown).transpose(2, 0, 1).copy())

    def narrowing(self, scene: "_Statistics") -> Array:
        return np.asarray(np.maximum(self.darkest - scene.darkest, 0) + np.maximum(scene.brightest - self.brightest, 0))


def find_strokes(planes: list[Array], footprint: Array, scale: float) -> Array:
    """The overlay's opacity, as float32 (height, width) from 0 to 1.

    Each plane is float32 (count, height, width), with brightness first. The boolean `footprint` contains the overlay.
    """
    used, on_edge = list[_Statistics](), np.zeros_like(footprint)
    for samples in planes:
        edges = steady_edges(samples, footprint, *MIN_STEADY)
        if not used or edges[~footprint].mean() < MAX_STEADY_SCENE:
            used.append(_Statistics.of(samples))
            on_edge |= edges & footprint

    light, rim, unknown = used[0], RIM * scale, footprint
    for _ in range(ROUNDS):
        scenes = [each.behind(unknown) for each in used]
        evidence = np.array([own.narrowing(scene) for own, scene in zip(used, scenes, strict=True)])
        excess = np.maximum(evidence - [_least(scene, unknown, scale) for scene in scenes], 0).sum(0)
        is_brighter, is_stiller = light.mean > scenes[0].mean, light.deviation + NOISE < STILLER * scenes[0].deviation
        is_strong = excess > RINGING * _strongest(excess, is_brighter, RINGING_REACH * scale)
        support = _outlined_parts(is_strong | is_stiller & (excess > 0), excess, grown(on_edge, 1))
        touched = grown(support, rim) | on_edge
        unknown = touched | is_stiller & unknown

    # Between a light stroke and its dark outline lie samples that are as bright as the scene.
    support |= grown(support & is_brighter, rim) & grown(support & ~is_brighter, rim) & ~grown(~touched, 1)
    share = evidence.sum(0) / (_strongest(evidence.sum(0), is_brighter, 2 * rim) + 1e-6)
    coverage = np.where(grown(~support, rim), np.interp(share, COVERAGE, (0, 1)) * grown(support, 1), 1)
    return np.asarray(coverage * (1 - _transparency(light, scenes[0], coverage == 1, rim)), np.float32)


def _strongest(evidence: Array, is_brighter: Array, radius: float) -> Array:
    """The greatest evidence nearby, among the pixels that differ from the scene in the same direction."""
    square = np.ones((2 * round(max(radius, 1)) + 1,) * 2, np.uint8)
    return np.where(is_brighter, *(cv2.dilate(evidence * side, square) for side in (is_brighter, ~is_brighter)))


def _least(scene: _Statistics, unknown: Array, scale: float) -> Array:
    """The evidence that the scene itself may show, going by how much its range differs from place to place."""
    small, wide = (2 * round(sigma * scale) + 1 for sigma in ROUGHNESS_SIGMAS)
    detail = np.mean([np.abs(each - cv2.blur(each, (small, small))) for each in (scene.darkest, scene.brightest)], 0)
    return MIN_EVIDENCE + ROUGHNESSES * cv2.blur(smeared(detail, unknown), (wide, wide))


def _outlined_parts(regions: Array, evidence: Array, on_edge: Array) -> Array:
    """The strong parts are judged first. A faint one beside them needs an outline of its own, as a band has."""
    if not (regions & on_edge).any():
        return np.zeros_like(regions)
    strong = regions & (evidence > FAINT * np.quantile(evidence[regions & on_edge], STRONG))
    strong = _outlined(strong, ~strong, on_edge)
    beside = grown(strong, 1)
    return np.asarray(regions & beside | _outlined(regions & ~beside, ~regions & ~beside, on_edge))


def _outlined(regions: Array, outside: Array, on_edge: Array) -> Array:
    """The regions whose outline against the `outside` lies mostly on edges. One that has no such outline passes."""
    labels, outline = labelled(regions), regions & grown(outside, 1)
    lengths, on_edges = (np.bincount(labels[each], minlength=labels.max() + 1) for each in (outline, outline & on_edge))
    return np.asarray(regions & (on_edges >= MIN_OUTLINED * lengths)[labels])


def _transparency(own: _Statistics, scene: _Statistics, core: Array, rim: float) -> Array:
    """One value for the lighter strokes and one for the darker, since opaque text may lie on a transparent band."""
    levels, transparency = own.mean, np.zeros(core.shape, np.float32)
    if not core.any():
        return transparency
    is_lighter = levels > np.quantile(levels[core], LEVEL_RANGE).mean()
    for part in (core & is_lighter, core & ~is_lighter):
        if (is_telling := part & (scene.deviation > TELLING)).sum() > MIN_TELLING * part.sum():
            varying = np.sqrt(np.maximum(own.deviation[is_telling] ** 2 - NOISE**2, 0))
            ratio = median(varying / scene.deviation[is_telling])
            transparency[part] = min(ratio, MAX_TRANSPARENCY) if ratio > MIN_TRANSPARENCY else 0
    return np.where(core, transparency, cv2.dilate(transparency, disc(2 * rim)))
