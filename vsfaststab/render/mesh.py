"""The mesh on which all corrections are composed into one map."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry import CELL, Array, Flow, as_complex, as_pairs
from ..layout import Layout
from ..smoothing.correction import Correction
from ..smoothing.warp import unwarp


class Mesh(NamedTuple):
    """Nodes about CELL apart that span the picture from edge to edge."""

    centre: complex
    half_size: complex
    nodes: Flow

    def depth(self, points: Array) -> Array:
        return self.depth_of(points.real, points.imag)

    def depth_of(self, x: Array, y: Array) -> Array:
        centre, half = self.centre, self.half_size
        depth: Array = np.minimum(half.real - np.abs(x - centre.real), half.imag - np.abs(y - centre.imag))
        return depth

    def locate(self, layout: Layout) -> tuple[complex, complex]:
        """Where a plane's first sample lies among the nodes, and the step to the next, as column + i row."""
        rows, columns = self.nodes.shape
        across, down = (columns - 1) / (2 * self.half_size.real), (rows - 1) / (2 * self.half_size.imag)
        first = layout.origin - self.centre + self.half_size
        return complex(first.real * across, first.imag * down), complex(
            layout.step.real * across, layout.step.imag * down
        )

    def densely(self, points: Array, layout: Layout) -> Flow:
        """A mesh of points at every sample of a plane."""
        first, step = self.locate(layout)
        mesh_from_plane = np.array([[step.real, 0, first.real], [0, step.imag, first.imag]])
        size, flags = (layout.width, layout.height), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return as_complex(cv2.warpAffine(as_pairs(points), mesh_from_plane, size, None, flags, cv2.BORDER_REPLICATE))

    def source_points(self, correction: Correction, warp: Array | None, strength: float, zoom: float = 1) -> Array:
        """Where in the source frame each node of the output lies."""
        points: Array = correction.output_from_source.inverse()(self.centre + (self.nodes - self.centre) / zoom)
        strength *= correction.unrest
        return points if warp is None or not strength else unwarp(points, warp, strength)


@lru_cache(maxsize=16)
def mesh_over(layout: Layout) -> Mesh:
    half = layout.half_size
    x, y = (np.linspace(-side, side, max(2, round(2 * side / CELL)) + 1) for side in (half.real, half.imag))
    return Mesh(layout.centre, half, (layout.centre + x + 1j * y[:, None]).astype(np.complex64))
