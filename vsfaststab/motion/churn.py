"""Telling a shore beside churning water from a dashboard before a street.

In both, a small part of the picture moves in one way and the rest moves as one in another. But a street looks the same
a third of a second later, and water does not. So if one rigid layer has lasted from one key frame to the next, and
nothing that moves otherwise has, that layer is the scene. Its motion is then measured on its own pixels, since the
water drags the flow of a narrow strip along. Swaying shadows churn too, and only fine detail lasts under them.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, depth_inside, lattice, sample
from ..core.stage import Stage, per_frame
from ..core.statistics import median
from ..core.timeline import Window
from . import shadows
from .bands import has_bands
from .direct import Alignment, Detail
from .flow import Match
from .ground import closed, spans_view
from .pairs import Pair
from .rough_pose import rough_pose
from .small_picture import SmallFrame

MOVING = 1.5  # pixels between key frames, over which a cell moves otherwise than the layer
AT_REST = 0.2  # pixels from a key frame to most of those after it; noise and changes of light give less
MAX_DRAG = 2  # pixels a frame, by which water may drag the flow of the layer
MIN_LAYER = 3  # cells' worth of evidence; less may be chance
MIN_MOVING = 0.2  # share of the cells; less cannot outvote the scene anyway
MAX_TRAVEL = 40  # pixels between key frames; over more, blur and perspective change a solid scene too
DETAIL, PATCH = (1, 4), 3  # detail lies between these sigmas in pixels, and is compared over these cells
FINE_DETAIL = (0.7, 1.4)  # the same for the texture that shows through shadows
LASTING = 0.91  # correlation, which the best parts of a solid scene exceed
BEST = 0.1  # share of the moving evidence that must exceed it
SHADED = 0.35  # correlation, which the texture of a scene under shadows exceeds
MIN_SHADED = 0.15  # share of the cells that must exceed it; noise and a codec's blocks give less


class Layer(NamedTuple):
    """The only part of a key frame that lasts."""

    cells: Array  # boolean (rows, columns) at CELL spacing
    steps: list[Similarity]  # its motion from each frame to the next, up to the next key frame or the shot's end


def stage(small: Stage[SmallFrame], pairs: Stage[Pair], keys: Stage[Match | None]) -> Stage[Layer | None]:
    gap = keys.spacing
    reads = small.span(-gap, gap), pairs.span(-gap, gap - 1), keys.span(-gap, 0)
    return per_frame("Layer", layer_at, *reads, gap).every(gap)


def layer_at(
    key: int, small: Window[SmallFrame], pairs: Window[Pair], keys: Window[Match | None], gap: int
) -> Layer | None:
    """The last frames of a shot have no key match of their own, and follow the layer of the key frame before."""
    start = key if keys[key] or key - gap not in keys.frames else key - gap
    if not (found := keys[start]) or has_bands(small[start].picture):  # under bands, a solid scene seems to churn
        return None
    stop = next((n for n in range(key, key + gap) if pairs.or_last(n).tags.ends_shot), key + gap)
    pictures = [small[n].picture.pixels for n in range(start, stop + 1)]
    layer = _lasting(found, pictures, [pairs[n] for n in range(start, stop)], gap)
    return layer and layer._replace(steps=layer.steps[key - start :])


def _lasting(found: Match, pictures: Sequence[Array], pairs: Sequence[Pair], gap: int) -> Layer | None:
    """`found` leads `gap` frames on from the first of the uint8 pictures, and `pairs` from each to the next."""
    if (np.abs(found.flow) > MOVING).mean() < MIN_MOVING:
        return None
    matched = pairs[0].match.evidence
    first, last, points = _detail(pictures[0]), _detail(pictures[gap]), lattice(pictures[0].shape, 1)
    lasts = _correlation(first, sample(last, 1, points + sample(found.flow, CELL, points))) > LASTING
    stays = depth_inside(found.points + found.flow, complex(*first.shape[::-1]) / 2) > CELL

    def only_churns_beside(pose: Similarity) -> bool:
        travel = np.abs(found.flow - pose.flow(found.points))
        moving = matched * (travel > MOVING) * stays
        churns = moving[lasts].sum() < BEST * moving.sum() and (moving * travel).sum() <= MAX_TRAVEL * moving.sum()
        return bool(churns and (travel > MOVING).mean() >= MIN_MOVING)

    if only_churns_beside(Similarity()) and (cells := _at_rest(pictures[: gap + 1], matched)) is not None:
        return Layer(cells, [Similarity()] * len(pairs))
    if only_churns_beside(pose := rough_pose(found, matched * lasts).pose):
        # The pictures are compared under the pose, since the flow of a narrow strip is dragged along by the water.
        cells = _correlation(first, sample(last, 1, pose(points))) > LASTING
        if matched[cells].sum() >= MIN_LAYER and spans_view(closed(cells)):  # a boat lasts too, but it rocks
            steps = _steps_of(cells, pictures, [pair.match for pair in pairs])
            return None if steps is None else Layer(cells, steps)
    if matched[lasts].sum() >= BEST * matched.sum():
        return None
    flow, first, last = [pair.rough_pose for pair in pairs], _texture(pictures[0]), _texture(pictures[gap])
    pose = shadows.aligned(first, last, reduce(lambda done, step: step @ done, flow[:gap]), gap)
    shaded = _shaded(first, sample(last, 1, pose(points))) if only_churns_beside(pose) else None
    if shaded is None or not spans_view(closed(shaded)):
        return None
    steps = shadows.steps_under([*map(_texture, pictures)], flow, gap, pose)
    return None if steps is None else Layer(shaded, steps)


def _at_rest(pictures: Sequence[Array], matched: Array) -> Array | None:
    """The cells that stay as they are through all of the uint8 pictures, if there are enough."""
    cells = _correlation(_detail(pictures[0]), _detail(pictures[-1])) > LASTING
    if matched[cells].sum() >= MIN_LAYER and _rests_throughout(cells, [*map(_detail, pictures)]):
        return cells
    shaded = _shaded(_texture(pictures[0]), _texture(pictures[-1]))
    return shaded if shaded is not None and _rests_throughout(shaded, [*map(_texture, pictures)]) else None


def _shaded(first: Array, last: Array) -> Array | None:
    """The cells in which two aligned textures show the same scene, if there are enough."""
    cells = _correlation(first, last) > SHADED
    return cells if cells.mean() > MIN_SHADED else None


def _steps_of(cells: Array, pictures: Sequence[Array], matches: Sequence[Match]) -> list[Similarity] | None:
    """The motion of the first picture's cells, from each picture to the next. None if their flow says otherwise."""
    outside = ~_pixels_of(cells)
    first, poses, points = Detail.of(pictures[0], outside), [Similarity()], matches[0].points
    for picture, found in zip(pictures[1:], matches, strict=True):
        moved = sample(cells.astype(np.float32), CELL, poses[-1].inverse()(points))
        guess = rough_pose(found, found.evidence * moved).pose @ poses[-1]
        hidden = sample(outside.view(np.uint8), 1, guess.inverse()(lattice(picture.shape, 1))) > 0
        pose, _ = Alignment(first, Detail.of(picture, hidden)).fit(guess)  # to the first, so that no error adds up
        if not np.abs(pose(points) - guess(points))[cells].mean() < MAX_DRAG:
            return None
        poses.append(pose)
    return [later @ earlier.inverse() for earlier, later in pairwise(poses)]


def _pixels_of(cells: Array) -> Array:
    return cells.repeat(CELL, 0).repeat(CELL, 1)


def _rests_throughout(layer: Array, details: Sequence[Array]) -> bool:
    """A camera that shakes may be back where it was at the next key frame. `details` are those of each frame."""
    pixels = _pixels_of(layer)
    slopes = np.transpose([each[pixels] for each in np.gradient(details[0])])
    changes = np.transpose([(each - details[0])[pixels] for each in details[1:]])
    shifts, *_ = np.linalg.lstsq(slopes, changes)  # one Lucas-Kanade step to each picture
    return median(np.hypot(*shifts)) < AT_REST


def _detail(pixels: Array, sigmas: tuple[float, float] = DETAIL) -> Array:
    fine, coarse = (cv2.GaussianBlur(pixels.astype(np.float32), (0, 0), sigma) for sigma in sigmas)
    return np.asarray(fine - coarse)


def _texture(pixels: Array) -> Array:
    """The fine detail, limited to about one grey level so that the edge of a shadow does not outweigh it."""
    return np.asarray(np.tanh(_detail(pixels, FINE_DETAIL)))


def _correlation(a: Array, b: Array) -> Array:
    """(rows, columns): of two (height, width) pictures' detail, around each cell."""
    size = a.shape[1] // CELL, len(a) // CELL
    cells = (cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in (a * b, a * a, b * b))
    product, own, other = (cv2.blur(each, (PATCH, PATCH)) for each in cells)
    correlation: Array = product / np.sqrt(np.maximum(own * other, 0) + 0.01)
    return correlation
