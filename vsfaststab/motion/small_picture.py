"""The small picture on which motion is measured, and all else that is wanted of a frame before it is painted."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, depth_inside, lattice
from ..core.layout import Layout
from ..core.planes import SourceFrame, Tags, between_bars
from ..core.stage import Stage, per_frame
from ..core.timeline import Window
from .bars import Edges, find_edges
from .levels import SmallPicture, normalise
from .shrinking import block_means, resample

MIN_INSIDE = CELL / 4  # pixels by which a cell's centre must clear the bars, whose edge never moves
MIN_ALLOWED = 0.7  # share of a cell that the user's mask must allow, so that the rest cannot outvote it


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
        np.divide(colour - plane.zero, plane.span, scaled[..., index])
    grey = light[0] if len(light) == 1 else (light[0] + 2 * light[1] + light[2]) / 4

    usable = _inside(planes[0].layout, (rows // CELL, columns // CELL))
    if mask is not None:
        allowed = (mask.or_last(frame) != 0).astype(np.float32)
        usable = usable & (cv2.resize(allowed, usable.shape[::-1], interpolation=cv2.INTER_AREA) > MIN_ALLOWED)
    picture = normalise(grey, planes[0].zero, planes[0].zero + planes[0].span)
    if picture.is_blank:
        usable = np.zeros_like(usable)
    return SmallFrame(picture, scaled, usable, edges, whole.tags)


@lru_cache(maxsize=16)
def _inside(layout: Layout, shape: tuple[int, int]) -> Array:
    return depth_inside(lattice(shape, CELL) - layout.centre, layout.half_size) > MIN_INSIDE
