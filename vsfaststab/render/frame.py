"""Painting all planes of a frame from its plan."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..inference.networks import Model
from ..layout import Bars
from ..planes import Plane, between_bars
from .fill import Fill
from .inpaint import inpaint
from .kernel import Coverage, Edge, Painter
from .mesh import Mesh

_EDGES = {"fill": Edge.REPEAT, "zoom": Edge.MIRROR, "mirror": Edge.MIRROR, "black": Edge.BLANK}


class Plan(NamedTuple):
    bars: Bars
    mesh: Mesh
    source_points: Array
    fill: Fill | None


def paint_frame(
    outputs: list[Plane],
    own: list[Plane],
    neighbours: Mapping[int, list[Plane]],
    plan: Plan,
    border: str,
    kernel: str,
    inpainter: Model | None = None,
) -> Coverage:
    """`neighbours` has the planes of each frame that the fill names. Returns the first plane's coverage."""
    untouched = np.abs(plan.source_points - plan.mesh.nodes).max() < 1e-4
    if untouched or any(plan.bars):
        for output, source in zip(outputs, own, strict=True):
            np.copyto(output.samples, source.samples)
        if untouched:
            return Coverage()
    pictures = {frame: between_bars(planes, plan.bars) for frame, planes in neighbours.items()}
    layers = [pictures[layer.frame] for layer in plan.fill.layers] if plan.fill else []
    inner = between_bars(outputs, plan.bars)
    holes = np.zeros(inner[0].samples.shape, np.uint8) if inpainter else None
    painter, coverages = Painter(plan.mesh, plan.source_points, kernel, _EDGES[border], plan.fill), []
    for index, (output, source) in enumerate(zip(inner, between_bars(own, plan.bars), strict=True)):
        # A neighbour that lacks alpha lends the frame's own.
        sources = [source, *(planes[index] if index < len(planes) else source for planes in layers)]
        coverages.append(painter.paint(output.samples, index, sources, None if index else holes))
    if inpainter and holes is not None and coverages[0].unseen:
        inpaint(inpainter, inpainter.fixed_size, inner, holes)
    share = inner[0].samples.size / outputs[0].samples.size
    return Coverage(coverages[0].outside * share, coverages[0].unseen * share)
