"""What each frame shows along its edge, and how it moves there: from this the cost of a margin is foreseen."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import COARSE, Array, as_complex, as_pairs, pool, sample
from ..core.layout import Layout
from ..core.stage import Stage, per_frame
from ..core.timeline import Step, Window
from ..motion.bars import Edges
from ..motion.detail import Detail
from ..motion.pairs import Pair

STRETCHES = 5  # to a side: a body at the edge fills one or two
INSET, SPREAD = 12, 1.1  # pixels inside the edge at which a stretch is read, and the sigma around that in coarse cells
SMOOTH = 2  # sigma in cells: a flow as smooth as this is carried beyond the edge without error
PRIOR_WEIGHT = 0.01  # of a sure cell; with less evidence a stretch moves with the pose


class Stretches(NamedTuple):
    """The frame's edge in pieces."""

    points: Array  # their middles
    normals: Array  # outwards
    shares: Array  # of the frame's area, for each pixel of margin


class Rim(NamedTuple):
    """A value for each stretch, on the step to the next frame."""

    stretches: Stretches
    outflow: Array  # pixels by which the scene moves out of the frame
    disorder: Array  # pixels by which the flow of its detail strays from a smooth one
    contrast: Array  # of white
    sharpness: float  # of the whole frame


@lru_cache(maxsize=16)
def stretches_of(layout: Layout) -> Stretches:
    half, along = layout.half_size, (2 * np.arange(STRETCHES) + 1) / STRETCHES - 1
    normals = np.repeat([1, 1j, -1, -1j], STRETCHES)
    square = normals * (1 + 1j * np.tile(along, 4))
    points = layout.centre + square.real * half.real + 1j * square.imag * half.imag
    return Stretches(points, normals, 1 / (2 * STRETCHES * np.where(normals.real, half.real, half.imag)))


def stage(edges: Stage[Edges], details: Stage[Detail], pairs: Stage[Pair], steps: Stage[Step]) -> Stage[Rim]:
    return per_frame("Rim", rim_at, edges.own(), details.own(), pairs.own(), steps.own()).batched()


def rim_at(frame: int, edges: Window[Edges], details: Window[Detail], pairs: Window[Pair], steps: Window[Step]) -> Rim:
    found, pose, detail = pairs[frame].match, steps[frame].pose, details[frame]
    stretches = stretches_of(edges[frame].layout.without(edges[frame].crisp))
    residual, weights = found.flow - pose.flow(found.points), np.sqrt(found.confidence) * found.texture
    smooth = as_complex(cv2.GaussianBlur(as_pairs(residual), (0, 0), SMOOTH, borderType=cv2.BORDER_REPLICATE))
    cells = [
        *(weights * each for each in (1, residual.real, residual.imag, np.abs(residual - smooth))),
        detail.contrast,
    ]
    places, fields = (stretches.points - INSET * stretches.normals)[None], pool(np.array(cells, np.float32))
    weight, x, y, strays, contrast = (
        sample(cv2.GaussianBlur(each, (0, 0), SPREAD), COARSE, places)[0] for each in fields
    )
    flow = pose.flow(stretches.points) + (x + 1j * y) / (weight + PRIOR_WEIGHT)
    outflow = (flow * stretches.normals.conj()).real
    return Rim(stretches, outflow, strays / (weight + PRIOR_WEIGHT), contrast, detail.sharpness)
