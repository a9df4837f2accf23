"""Border statistics: what each frame shows along its edge, and how it moves there. They predict a margin's cost."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import COARSE, Array, as_channels, blur_each, stacked
from ..core.layout import Layout
from ..core.stage import Stage, per_batch, per_frame, same_shapes
from ..core.timeline import Motion, Window
from ..motion.bars import Edges
from ..motion.detail import Detail
from ..motion.pairs import Pair

SEGMENTS = 5  # to a side: a body at the edge fills one or two
SEGMENT_COUNT = 4 * SEGMENTS
INSET, SPREAD = 12, 1.1  # pixels inside the edge at which a segment is read, and the sigma around that in coarse cells
SMOOTH = 2  # sigma in cells: a flow as smooth as this is propagated beyond the edge without error
PRIOR_WEIGHT = 0.01  # of a sure cell; with less evidence a segment moves with the pose


class Segments(NamedTuple):
    """The frame's edge in pieces. Each array is (SEGMENT_COUNT,)."""

    points: Array  # complex: their middles
    normals: Array  # complex: outwards
    shares: Array  # of the frame's area, for each pixel of margin


class BorderDetail(NamedTuple):
    """The part of the statistics that needs the picture."""

    contrast: Array  # float32, for each segment: a share of white
    sharpness: float  # of the whole frame


class BorderStatistics(NamedTuple):
    """Arrays with a value for each segment, over the motion to the next frame."""

    segments: Segments
    outflow: Array  # pixels by which the scene moves out of the frame
    disorder: Array  # pixels by which the flow of its detail differs from a smooth one
    contrast: Array  # of white
    sharpness: float  # of the whole frame


@lru_cache(maxsize=16)
def segments_of(layout: Layout) -> Segments:
    half, along = layout.half_size, (2 * np.arange(SEGMENTS) + 1) / SEGMENTS - 1
    normals = np.repeat([1, 1j, -1, -1j], SEGMENTS)
    square = normals * (1 + 1j * np.tile(along, 4))
    points = layout.centre + square.real * half.real + 1j * square.imag * half.imag
    return Segments(points, normals, 1 / (2 * SEGMENTS * np.where(normals.real, half.real, half.imag)))


def detail_stage(edges: Stage[Edges], details: Stage[Detail]) -> Stage[BorderDetail]:
    return per_frame("BorderDetail", detail_at, edges.own(), details.own()).batched()


def detail_at(frame: int, edges: Window[Edges], details: Window[Detail]) -> BorderDetail:
    sharpness, contrast, _ = details[frame]
    down, across = _windows(edges[frame].layout.without(edges[frame].crisp), contrast.shape)
    return BorderDetail((contrast @ across * down).sum(0, np.float32), sharpness)


def stage(
    edges: Stage[Edges], details: Stage[BorderDetail], pairs: Stage[Pair], motions: Stage[Motion]
) -> Stage[BorderStatistics]:
    return per_batch("Border", borders_of, edges.own(), details.own(), pairs.own(), motions.own())


def borders_of(
    frames: range, edges: Window[Edges], details: Window[BorderDetail], pairs: Window[Pair], motions: Window[Motion]
) -> list[BorderStatistics]:
    borders, layouts = [], {frame: edges[frame].layout.without(edges[frame].crisp) for frame in frames}
    for run in same_shapes(frames, lambda frame: (layouts[frame], pairs[frame].match.flow.shape)):
        flows, confidence, texture = map(np.array, zip(*(pairs[frame].match for frame in run), strict=True))
        poses, weights = stacked([motions[frame].pose for frame in run]), np.sqrt(confidence) * texture
        residual = as_channels(flows - poses.flow(pairs[run[0]].match.points))
        rough = np.sqrt(np.square(residual - blur_each(residual, 0, SMOOTH, cv2.BORDER_REPLICATE)).sum(1))
        weighted = [weights * each for each in (residual[:, 0], residual[:, 1], rough)]
        cells = np.array([*weighted, weights])

        segments, (down, across) = segments_of(layouts[run[0]]), _windows(layouts[run[0]], flows.shape[1:])
        x, y, disorder, weight = (cells @ across * down).sum(2)
        flow = poses.flow(segments.points)[:, 0] + (x + 1j * y) / (weight + PRIOR_WEIGHT)
        outflow, disorder = (flow * segments.normals.conj()).real, disorder / (weight + PRIOR_WEIGHT)
        for n, frame in enumerate(run):
            borders.append(BorderStatistics(segments, outflow[n], disorder[n], *details[frame]))
    return borders


@lru_cache(maxsize=16)
def _windows(layout: Layout, shape: tuple[int, ...]) -> list[Array]:
    """(rows, segments) and (columns, segments): the two factors of each segment's Gaussian window over the cells."""
    points, normals, _ = segments_of(layout)
    places, windows = (points - INSET * normals) / COARSE, []
    for along, cells in zip((places.imag, places.real), shape, strict=True):
        nodes = np.arange(cells // 2) - (cells // 2 - 1) / 2
        blurs = cv2.GaussianBlur(np.eye(len(nodes), dtype=np.float32), (1, 0), 0, sigmaY=SPREAD)
        coarse = np.array([np.interp(along, nodes, each) for each in blurs.T], np.float32)
        windows.append(coarse.repeat(2, axis=0) / 2)
    return windows
