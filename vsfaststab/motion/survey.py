"""All that later stages need to know of one frame, so that its full-size planes are read only once."""

from typing import NamedTuple

import cv2
import numpy as np

from ..geometry import CELL, COARSE, Array, depth_inside, lattice
from ..layout import Edges, Layout
from ..planes import Plane, between_bars
from .bars import find_edges
from .picture import SmallPicture, normalise, resample


class Marks(NamedTuple):
    """What a frame's properties say of its place in time."""

    duration: float = 1  # in usual frame times
    starts_shot: bool = False
    ends_shot: bool = False
    field: int | None = None  # 0 for the earlier field of an interlaced frame, 1 for the later


class Survey(NamedTuple):
    picture: SmallPicture
    colours: Array  # (rows, columns, planes) at COARSE spacing, with black and grey at 0 and a range of 1
    usable: Array  # at CELL spacing: where motion may be measured
    edges: Edges
    marks: Marks
    layout: Layout  # of the first plane


def survey(planes: list[Plane], frame: Layout, marks: Marks, mask: Array | None = None) -> Survey:
    """`frame` is the layout of the whole frame, of which `planes` may be one field."""
    edges, layout = find_edges(planes), planes[0].layout
    planes = [plane for plane in between_bars(planes, edges.crisp) if plane.role != "alpha"]
    rows, columns = frame.small_shape
    coarse = rows // COARSE, columns // COARSE
    light = [resample(plane.samples, plane.layout, (rows, columns)) for plane in planes if plane.role == "light"]
    colours = [cv2.resize(small, coarse[::-1], interpolation=cv2.INTER_AREA) for small in light]
    colours += [resample(plane.samples, plane.layout, coarse, COARSE) for plane in planes if plane.role == "chroma"]
    scaled = np.dstack([(colour - plane.zero) / plane.span for colour, plane in zip(colours, planes, strict=True)])
    grey = light[0] if len(light) == 1 else (light[0] + 2 * light[1] + light[2]) / 4

    cells, inner = lattice((rows // CELL, columns // CELL), CELL), planes[0].layout
    usable = depth_inside(cells - inner.centre, inner.half_size) > CELL / 4
    if mask is not None:
        usable &= cv2.resize((mask != 0).astype(np.float32), cells.shape[::-1], interpolation=cv2.INTER_AREA) > 0.7
    picture = normalise(grey, planes[0].zero, planes[0].zero + planes[0].span)
    return Survey(picture, scaled, usable, edges, marks, layout)
