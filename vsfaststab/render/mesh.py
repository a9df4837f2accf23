"""The mesh on which all corrections are composed into one map."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..geometry import CELL, Array, Flow, depth_inside
from ..layout import Layout
from ..smoothing.correction import Correction
from ..smoothing.warp import unwarp


class Mesh(NamedTuple):
    """Nodes about CELL apart that span the picture from edge to edge."""

    centre: complex
    half_size: complex
    nodes: Flow

    def depth(self, points: Array) -> Array:
        return depth_inside(points - self.centre, self.half_size)

    def index(self, layout: Layout) -> tuple[complex, complex]:
        """Where a plane's first sample lies among the nodes, and the step to the next, as column + i row."""
        rows, columns = self.nodes.shape
        across, down = (columns - 1) / (2 * self.half_size.real), (rows - 1) / (2 * self.half_size.imag)
        first = layout.origin - self.centre + self.half_size
        return complex(first.real * across, first.imag * down), complex(
            layout.step.real * across, layout.step.imag * down
        )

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
