"""The mesh on which all corrections are composed into one map."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from .geometry import CELL, Array, Flow, as_complex, as_pairs, depth_inside, sample
from .layout import Layout


class Mesh(NamedTuple):
    """Nodes about CELL apart that span the output's picture from edge to edge."""

    centre: complex
    half_size: complex
    nodes: Flow  # complex (rows, columns), in pixels of the small picture
    source: Layout  # the part of a source frame that is read: the picture without its edge lines
    clearance: Array | None = None  # (height, width) of the small picture and its OVERHANG: pixels inside an opening

    def depth(self, points: Array) -> Array:
        """How many pixels complex points of any shape lie inside the source's picture and clear of its overlays."""
        depth = depth_inside(points - self.source.centre, self.source.half_size)
        if self.clearance is None or not points.size:
            return depth
        clear: Array = np.minimum(depth, sample(self.clearance, 1, points))
        return clear

    def locate(self, layout: Layout) -> tuple[complex, complex]:
        """Where a plane's first sample lies among the nodes, and the step to the next, as column + i row."""
        rows, columns = self.nodes.shape
        across, down = (columns - 1) / (2 * self.half_size.real), (rows - 1) / (2 * self.half_size.imag)
        first, step = layout.origin - self.centre + self.half_size, layout.step
        return complex(first.real * across, first.imag * down), complex(step.real * across, step.imag * down)

    def densely(self, values: Array, layout: Layout) -> Array:
        """Interpolate real or complex (rows, columns) values, one for each node, to a plane's (height, width)."""
        first, step = self.locate(layout)
        mesh_from_plane = np.array([[step.real, 0, first.real], [0, step.imag, first.imag]])
        size, flags = (layout.width, layout.height), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        is_complex = values.dtype.kind == "c"
        channels = as_pairs(values) if is_complex else values.astype(np.float32)
        dense = cv2.warpAffine(channels, mesh_from_plane, size, None, flags, cv2.BORDER_REPLICATE)
        return as_complex(dense) if is_complex else dense


@lru_cache(maxsize=16)
def mesh_over(layout: Layout, source: Layout | None = None) -> Mesh:
    half = layout.half_size
    x, y = (np.linspace(-side, side, max(2, round(2 * side / CELL)) + 1) for side in (half.real, half.imag))
    return Mesh(layout.centre, half, (layout.centre + x + 1j * y[:, None]).astype(np.complex64), source or layout)
