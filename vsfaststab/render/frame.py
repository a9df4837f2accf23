"""Painting all planes of a frame through its transform, with its margin."""

from collections.abc import Sequence

import numpy as np

from ..core.picture import Picture
from ..deblur.loans import Loan
from ..inference import Inpainter
from ..options import Options
from ..outpaint.fill import Fill
from ..outpaint.holes import inpaint
from ..stabilizer.transform import Transform
from .kernel import Coverage, Edge, lend, paint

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
    """`neighbours` are the frames of the fill's other layers. Returns the first plane's coverage."""
    mesh, bars = transform.mesh, transform.area.bars
    if transform.is_still or any(bars) or mesh.clearance is not None:
        for painted, source in zip(output.planes, own.planes, strict=True):
            np.copyto(painted.samples, source.samples)
        if transform.is_still:
            return Coverage()
    inner, sources = output.between(bars), [picture.between(transform.area.unread) for picture in (own, *neighbours)]
    holes = np.zeros(inner.planes[0].samples.shape, np.uint8) if inpainter else None
    route = fill or transform.source_points
    outside, unseen, _ = paint(inner, sources, mesh, route, options.kernel, _EDGES[options.border], holes)
    if inpainter and holes is not None and unseen:
        inpaint(inpainter, inner.planes, holes)
    share = inner.planes[0].samples.size / output.planes[0].samples.size
    return Coverage(outside * share, unseen * share)


def deblur_frame(
    output: Picture, own: Picture, donors: Sequence[Picture], transform: Transform, loans: Sequence[Loan], kernel: str
) -> float:
    """`donors` are the frames of the loans. Returns the share of the frame that they replace."""
    inner, unread, kept = output.between(transform.area.bars), transform.area.unread, np.ones(1, np.float32)
    for donor, loan in zip(donors, loans, strict=True):
        lend(inner, own.between(unread), donor.between(unread), transform.mesh, loan, kernel)
        kept = kept * (1 - loan.blend[..., 0])
    return (1 - float(kept.mean())) * inner.planes[0].samples.size / output.planes[0].samples.size
