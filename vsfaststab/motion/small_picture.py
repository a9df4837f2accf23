"""The small picture on which motion is measured, and all else that is wanted of a frame before it is painted."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, depth_inside, lattice, smoothstep
from ..core.layout import Layout
from ..core.planes import SourceFrame, Tags, between_bars
from ..core.stage import Stage, per_frame
from ..core.timeline import Window
from .bars import Edges, find_edges
from .shrinking import block_means, resample

MIN_CONTRAST = 0.06  # of the full range: below this, stretching would only amplify noise
USUAL_LEVELS = 200  # grey levels given to the picture's usual range, which leaves room for its extremes
EXTREMES = 50  # one pixel in this many, at each end, lies outside the usual range: lamps must not set the contrast
ALL_GRAIN = (0.08, 0.16)  # of the usual range: with such noise it holds nothing else, and the extremes are the subject
BLANK_RANGE = 3  # grey levels; a flatter frame would agree with any flow at all
MIN_INSIDE = CELL / 4  # pixels by which a cell's centre must clear the bars, whose edge never moves
MIN_ALLOWED = 0.7  # share of a cell that the user's mask must allow, so that the rest cannot outvote it


class SmallPicture(NamedTuple):
    """Grey levels with the contrast normalised, so that dark, HDR and flickering frames look alike."""

    pixels: Array  # uint8
    floor: float  # brightness, 0 being black and 1 white, is floor + level * pixels
    level: float


class SmallFrame(NamedTuple):
    picture: SmallPicture
    colours: Array  # (rows, columns, planes) at COARSE spacing, with black and grey at 0 and a range of 1
    usable: Array  # at CELL spacing: where motion may be measured
    edges: Edges
    tags: Tags


def stage(source: Stage[SourceFrame], mask: Stage[Array] | None) -> Stage[SmallFrame]:
    return per_frame("SmallPicture", shrink, source.own(), mask and mask.own())


def edges_stage(small: Stage[SmallFrame]) -> Stage[Edges]:
    """The edges alone, which are cheap to read over a long window."""
    return per_frame("Edges", lambda frame, own: own[frame].edges, small.own()).batched()


def shrink(frame: int, source: Window[SourceFrame], mask: Window[Array] | None) -> SmallFrame:
    whole = source[frame]
    edges = find_edges(whole.planes)
    planes = [plane for plane in between_bars(whole.planes, edges.crisp) if plane.role != "alpha"]
    rows, columns = whole.layout.small_shape
    coarse = rows // COARSE, columns // COARSE
    light = [resample(plane.samples, plane.layout, (rows, columns)) for plane in planes if plane.role == "light"]
    colours = [block_means(small, COARSE) for small in light]
    colours += [resample(plane.samples, plane.layout, coarse, COARSE) for plane in planes if plane.role == "chroma"]
    scaled = np.empty((*coarse, len(planes)), np.float32)
    for index, (colour, plane) in enumerate(zip(colours, planes, strict=True)):
        scaled[..., index] = (colour - plane.zero) / plane.span
    grey = light[0] if len(light) == 1 else (light[0] + 2 * light[1] + light[2]) / 4

    usable = _inside(planes[0].layout, (rows // CELL, columns // CELL))
    if mask is not None:
        allowed = (mask.or_last(frame) != 0).astype(np.float32)
        usable = usable & (cv2.resize(allowed, usable.shape[::-1], interpolation=cv2.INTER_AREA) > MIN_ALLOWED)
    picture = normalise(grey, planes[0].zero, planes[0].zero + planes[0].span)
    if np.ptp(picture.pixels[2::4, 2::4].copy()) <= BLANK_RANGE:
        usable = np.zeros_like(usable)
    return SmallFrame(picture, scaled, usable, edges, whole.tags)


@lru_cache(maxsize=16)
def _inside(layout: Layout, shape: tuple[int, int]) -> Array:
    return depth_inside(lattice(shape, CELL) - layout.centre, layout.half_size) > MIN_INSIDE


def normalise(grey: Array, black: float = 0, white: float = 255) -> SmallPicture:
    spots = grey[3::7, 3::7]
    ordered = np.sort(spots, axis=None)
    tail = len(ordered) // EXTREMES
    low, high = float(ordered[tail]), float(ordered[-1 - tail])
    differences = np.sort(np.abs(np.subtract(spots, grey[3::7, 1:-2:7], dtype=np.float32)), axis=None)
    grain = float(differences[len(differences) // 2]) / (high - low + 1e-20)
    if share := float(smoothstep(grain, *ALL_GRAIN)):
        darkest, brightest, _, _ = cv2.minMaxLoc(cv2.blur(grey, (5, 5)))
        low, high = low + share * min(darkest - low, 0), high + share * max(brightest - high, 0)
    level = max(high - low, MIN_CONTRAST * (white - black)) / USUAL_LEVELS
    floor = (low + high) / 2 - 128 * level
    pixels = cv2.addWeighted(grey, 1 / level, grey, 0, -floor / level, dtype=cv2.CV_8U)
    return SmallPicture(pixels, (floor - black) / (white - black), level / (white - black))
