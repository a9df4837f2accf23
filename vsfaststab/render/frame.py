"""Painting all planes of a frame through its transform, with its margin."""

from collections.abc import Mapping

import numpy as np

from ..core.planes import Plane, between_bars
from ..inference import Inpainter
from ..options import Options
from ..outpaint.fusion import Fill
from ..outpaint.holes import inpaint
from ..stabilizer.transform import Transform
from .kernel import Coverage, Edge, Painter

_EDGES = {"fill": Edge.REPEAT, "zoom": Edge.MIRROR, "mirror": Edge.MIRROR, "black": Edge.BLANK}


def paint_frame(
    outputs: list[Plane],
    own: list[Plane],
    neighbours: Mapping[int, list[Plane]],
    transform: Transform,
    fill: Fill | None,
    options: Options,
    inpainter: Inpainter | None,
) -> Coverage:
    """`neighbours` has the planes of each frame that the fill names. Returns the first plane's coverage."""
    mesh, points, bars = transform.mesh, transform.source_points, transform.area.bars
    if transform.is_still or any(bars) or mesh.clearance is not None:
        for output, source in zip(outputs, own, strict=True):
            np.copyto(output.samples, source.samples)
        if transform.is_still:
            return Coverage()
    pictures = {frame: between_bars(planes, bars) for frame, planes in neighbours.items()}
    layers = [pictures[layer.frame] for layer in fill.layers] if fill else []
    inner = between_bars(outputs, bars)
    holes = np.zeros(inner[0].samples.shape, np.uint8) if inpainter else None
    painter, coverages = Painter(mesh, points, options.kernel, _EDGES[options.border], fill), []
    for index, (output, source) in enumerate(zip(inner, between_bars(own, bars), strict=True)):
        # A neighbour that lacks alpha lends the frame's own.
        sources = [source, *(planes[index] if index < len(planes) else source for planes in layers)]
        coverages.append(painter.paint(output.samples, index, sources, None if index else holes))
    if inpainter and holes is not None and coverages[0].unseen:
        inpaint(inpainter, inner, holes)
    share = inner[0].samples.size / outputs[0].samples.size
    return Coverage(coverages[0].outside * share, coverages[0].unseen * share)
