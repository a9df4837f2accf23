"""What each frame shows along its edge, and how it moves there: from this the cost of a margin is foreseen."""

import ctypes
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core import native
from ..core.geometry import COARSE, Array
from ..core.layout import Layout
from ..core.stage import Stage, per_frame
from ..core.timeline import Step, Window
from ..motion.bars import Edges
from ..motion.detail import Detail
from ..motion.pairs import Pair

STRETCHES = 5  # to a side: a body at the edge fills one or two
INSET, SPREAD = 12, 1.1  # pixels inside the edge at which a stretch is read, and the sigma around that in coarse cells
SMOOTH = 2  # sigma in cells: a flow as smooth as this is carried beyond the edge without error
SMOOTH_REACH = 4 * SMOOTH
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


@lru_cache(maxsize=16)
def _shares(layout: Layout, shape: tuple[int, ...]) -> list[Array]:
    """For each stretch, how much of it each row of cells makes up, and then each column."""
    points, normals, _ = stretches_of(layout)
    places, tables = (points - INSET * normals) / COARSE, []
    for along, cells in zip((places.imag, places.real), shape, strict=True):
        nodes = np.arange(cells // 2) - (cells // 2 - 1) / 2
        blurs = cv2.GaussianBlur(np.eye(len(nodes), dtype=np.float32), (1, 0), 0, sigmaY=SPREAD)
        coarse = np.array([np.interp(along, nodes, each) for each in blurs.T], np.float32)
        tables.append(np.ascontiguousarray(coarse.T.repeat(2, axis=1) / 2))
    return tables


class _Job(ctypes.Structure):
    _fields_ = (
        *native.fields(ctypes.c_int, "rows columns stretches reach"),
        *native.fields(ctypes.c_float, "sigma prior_weight"),
        ("pose", ctypes.c_float * 4),
        *native.fields(ctypes.c_void_p, "flow confidence texture contrast down across points normals room found"),
    )


def rim_at(frame: int, edges: Window[Edges], details: Window[Detail], pairs: Window[Pair], steps: Window[Step]) -> Rim:
    """By native/kernels/rim.c."""
    found, pose, detail = pairs[frame].match, steps[frame].pose, details[frame]
    layout, shape = edges[frame].layout.without(edges[frame].crisp), found.flow.shape
    stretches, read = stretches_of(layout), np.empty((3, 4 * STRETCHES), np.float32)
    arrays = *found.packed(), native.packed(detail.contrast, np.float32, shape), *_shares(layout, shape)
    arrays += stretches.points, stretches.normals, np.empty((5, *shape), np.float32), read
    job = _Job(*shape, 4 * STRETCHES, SMOOTH_REACH, SMOOTH, PRIOR_WEIGHT, pose.numbers, *map(native.address, arrays))
    native.function("read_rim")(ctypes.byref(job))
    return Rim(stretches, read[0], read[1], read[2], detail.sharpness)
