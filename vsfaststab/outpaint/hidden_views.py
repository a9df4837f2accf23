"""Which neighbours show the scene that an overlay's strokes hide in a frame. hidden.py fills it from them.

1. A lattice over the overlay's patch is followed into the neighbours, as a margin's band is (following.py).
2. Those neighbours are chosen in turn that reveal most of what is still hidden, and are near and sure.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, as_complex, as_pairs, depth_inside, remap, smeared
from ..core.layout import Layout
from ..core.timeline import Window
from ..kernels.follow import Paths
from ..overlays import patches
from ..overlays.compositing import Overlay
from .following import follow
from .links import Link

MAX_NEIGHBOURS = 4  # each costs as much time as the first
MIN_REVEALED = 0.02  # share of the holes that a neighbour must add
PROBES = 300  # samples of the holes by which that is judged
MAX_CHANNELS = 60  # flows that OpenCV can interpolate in one call
USUAL_UNCERTAINTY, USUAL_TIME = 1, 30  # pixels and frames, each of which halves the value of what a neighbour reveals
MAX_UNCERTAINTY = 4  # pixels; further off, a neighbour cannot be aligned


class View(NamedTuple):
    """A patch, as one neighbour sees it."""

    frame: int
    shifts: Array  # complex (rows, columns), about CELL apart over the patch: to where each cell lies in the neighbour
    exposure: list[float]  # the gain, and an offset for each colour plane, that match it to the frame


def views_of(
    overlay: Overlay, whole: Layout, visible: Layout, frame: int, links: Window[Link], radius: int
) -> list[View]:
    """`whole` is the first plane, and `visible` the part of it that a neighbour may supply."""
    layout = whole.without(overlay.patch)
    points, size = patches.points_of(layout), 2 * layout.half_size / CELL
    nodes = as_complex(cv2.resize(as_pairs(points), (math.ceil(size.real), math.ceil(size.imag))))
    holes = np.argwhere(overlay.holes[0])
    holes = holes[:: len(holes) // PROBES + 1]
    probes, cells = points[*holes.T], (holes * nodes.shape // points.shape).T
    reached, paths = follow(nodes.ravel(), frame, links, radius)
    if not reached or not len(holes):
        return []
    touched = overlay.touched.astype(np.float32)
    shifts = _shifts(paths, nodes, patches.resized(touched, nodes) > 0)
    uncertainty = paths.uncertainty.reshape(shifts.shape)[:, *cells]
    reveals = is_seen(probes + shifts[:, *cells], touched, layout, visible) & (uncertainty < MAX_UNCERTAINTY)
    values = reveals / (1 + uncertainty / USUAL_UNCERTAINTY + np.abs(paths.times)[:, None] / USUAL_TIME)
    views, remaining = list[View](), np.ones(len(probes), bool)
    for _ in range(MAX_NEIGHBOURS):
        n = int(values[:, remaining].sum(1).argmax())
        if np.count_nonzero(reveals[n] & remaining) <= MIN_REVEALED * len(probes):
            break
        views.append(View(reached[n].frame, shifts[n], paths.exposures[n].tolist()))
        remaining &= ~reveals[n]
    return views


def _shifts(paths: Paths, nodes: Array, is_covered: Array) -> Array:
    """Complex (neighbours, rows, columns). The overlay drags the flow along, so that is interpolated from around it."""
    rigid = paths.poses[:, :1, None] * nodes + paths.poses[:, 1:, None]
    local, is_near = paths.points.reshape(rigid.shape) - rigid, patches.grown(is_covered, 1)
    for start in range(0, len(local), MAX_CHANNELS):
        some = local[start : start + MAX_CHANNELS]
        pairs = as_pairs(some.transpose(1, 2, 0)).reshape(*nodes.shape, -1)
        some[:] = np.ascontiguousarray(smeared(pairs, is_near)).view(np.complex64).transpose(2, 0, 1)
    return np.asarray(rigid + local - nodes)


def is_seen(places: Array, touched: Array, patch: Layout, visible: Layout) -> Array:
    """Whether complex (rows, columns) places of a neighbour lie in its picture, and clear of the overlay.

    `touched` is float32 over the `patch`, and above 0 under the overlay.
    """
    is_covered = remap(touched, patches.index_of(places, patch), cv2.BORDER_CONSTANT) > 0
    return np.asarray(~is_covered & (depth_inside(places - visible.centre, visible.half_size) > 0))
