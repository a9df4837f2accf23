"""Painting all planes of a frame through its transform, with its margin."""

from collections.abc import Sequence

import numpy as np

from ..inference import Inpainter
from ..options import Options
from ..outpaint.fusion import Fill
from ..outpaint.holes import inpaint
from ..stabilizer.transform import Transform
from .kernel import Coverage, Edge, Picture, paint

_EDGES = {"fill": Edge.REPEAT, "zoom": Edge.MIRROR, "mirror": Edge.MIRROR, "black": Edge.BLANK}


def paint_frame(
    output: Picture,
    own: Picture,
    neighbours: Sequence[Picture],
    transform: Transform,
    fill: Fill | None,
    options: Options,
    inpainter: Inpainter | None,
) -> Coverage:
    """`neighbours` are the frames of the fill's layers. Returns the first plane's coverage."""
    mesh, bars = transform.mesh, transform.area.bars
    if transform.is_still or any(bars) or mesh.clearance is not None:
        for painted, source in zip(output.planes, own.planes, strict=True):
            np.copyto(painted.samples, source.samples)
        if transform.is_still:
            return Coverage()
    inner, *sources = [picture.between(bars) for picture in (output, own, *neighbours)]
    holes = np.zeros(inner.planes[0].samples.shape, np.uint8) if inpainter else None
    route = fill or transform.source_points
    outside, unseen = paint(inner, sources, mesh, route, options.kernel, _EDGES[options.border], holes)
    if inpainter and holes is not None and unseen:
        inpaint(inpainter, inner.planes, holes)
    share = inner.planes[0].samples.size / output.planes[0].samples.size
    return Coverage(outside * share, unseen * share)
