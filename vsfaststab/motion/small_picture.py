"""The small picture on which motion is measured, and everything else that the analysis needs from a source frame."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, depth_inside, lattice
from ..core.layout import Bars, Layout
from ..core.planes import SourceFrame, Tags, between_bars
from ..core.stage import SHORT_BATCH, Stage, per_batch, per_frame
from ..core.timeline import Window
from .bars import Edges, find_edges
from .edge_lines import SEARCH_EVERY, find_level_steps
from .levels import SmallPicture, normalise
from .shrinking import grey_and_colours

MIN_INSIDE = CELL / 4  # pixels by which a cell's centre must clear the bars, whose edge never moves
MIN_ALLOWED = 0.7  # share of a cell that the user's mask must allow, so that the rest cannot outvote it


class SmallFrame(NamedTuple):
    picture: SmallPicture
    colours: Array  # (rows, columns, planes) at COARSE spacing, with black and grey at 0 and a range of 1
    usable: Array  # boolean (rows, columns) at CELL spacing: where motion may be measured
    edges: Edges
    tags: Tags
    whole: Layout  # of the whole frame, of which the picture may be one field


def stage(source: Stage[SourceFrame], mask: Stage[Array] | None, edge_lines: Bars | None) -> Stage[SmallFrame]:
    """`edge_lines` are the user's, or None to search for them.

    Each batch ends at a multiple of its size, because the reads of the flow and of the sampled frames end there.
    """
    shrunk = per_batch("SmallPicture", shrink_each, source.own(), mask and mask.own(), edge_lines)
    return shrunk.batched(SHORT_BATCH, SHORT_BATCH - 1)


def edges_stage(small: Stage[SmallFrame]) -> Stage[Edges]:
    """The edges alone, which are cheap to read over a long window."""
    return per_frame("Edges", lambda frame, own: own[frame].edges, small.own()).batched()


def shrink_each(
    frames: range, source: Window[SourceFrame], mask: Window[Array] | None, edge_lines: Bars | None
) -> list[SmallFrame]:
    """All frames are read first, since shrinking one pushes the interpreter out of the processor's cache."""
    wholes = [source[frame] for frame in frames]
    edges = [find_edges(whole.picture) for whole in wholes]
    for n, frame in enumerate(frames):
        if edge_lines is None and frame % SEARCH_EVERY == 0:
            edges[n] = edges[n]._replace(level_steps=find_level_steps(wholes[n].picture, edges[n].crisp))
    masks = [mask.or_last(frame) if mask else None for frame in frames]
    return [_shrink(*each, edge_lines or Bars()) for each in zip(wholes, edges, masks, strict=True)]


def _shrink(whole: SourceFrame, edges: Edges, mask: Array | None, edge_lines: Bars) -> SmallFrame:
    inner = between_bars(whole.picture, edges.crisp.wider(edge_lines))
    (grey, colours), light = grey_and_colours(inner, whole.layout), inner[0]
    usable = _inside(light.layout, grey.shape)
    if mask is not None:
        allowed = (mask != 0).astype(np.float32)
        usable = usable & (cv2.resize(allowed, usable.shape[::-1], interpolation=cv2.INTER_AREA) > MIN_ALLOWED)
    picture = normalise(grey, light.zero, light.zero + light.span)
    if picture.is_blank or whole.tags.is_other_scan:
        usable = np.zeros_like(usable)
    kept = Edges(edges.layout) if whole.tags.is_other_scan else edges
    return SmallFrame(picture, colours, usable, kept, whole.tags, whole.layout)


@lru_cache(maxsize=16)
def _inside(layout: Layout, small_shape: tuple[int, int]) -> Array:
    cells = lattice((small_shape[0] // CELL, small_shape[1] // CELL), CELL)
    return depth_inside(cells - layout.centre, layout.half_size) > MIN_INSIDE
