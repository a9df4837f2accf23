"""Step 4 of the fill (section 5.2): the frame and its aligned neighbours become the meshes from which it is painted.

1. Each becomes a layer, with a place and a cost at every node. A sample then shows the layers that cost least there.
   The past and the future cross-fade more slowly, so nothing pops when the best view of a spot changes sides.
   But where they show different things, only the cheaper one shows, or a hand would be half transparent.
   A neighbour costs more where its flow strains it.
2. The seam lies where the layers that show would put it, each by its share.
3. The backdrop is a blur of those layers, for what none of them saw.
"""

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, steepest_steps
from ..kernels.fuse import Aligned, FrameMesh, FuseSettings, fuse_layers
from ..kernels.paint import Layer, Margin, MarginSettings, Side
from ..kernels.seam import RINGS
from ..overlays.area import Area
from ..stabilizer.transform import Transform
from . import holes, selection
from .band import AROUND, Band
from .links import Link

BLUR_SIGMA = 1.5  # nodes, of the seam: a blur that fits in the band
MIN_FEATHER, MAX_FEATHER = 0.01, 3.0  # pixels over which the seam spreads; painting divides by that
FULL_RADIUS = 275  # pixels to the corner of a 480x270 picture; in a smaller one the seam shrinks in proportion
RETREAT_WIDTHS = 2  # of the margin beside it, by which the seam retreats at most
CRISP = (0.4, 0.9)  # mismatches over which the feather narrows, or it would double edges
CRISP_SHARE = 0.5  # by which it narrows
DISAGREEMENT = (0.06, 0.14)  # of the range: a smaller difference between two views is grain or a slight misalignment
CRISP_BLEND = 0.02  # share of the cost within which such views still mix: less is jagged, and more is half transparent
STRAIN_COST = 6  # shares of its cost, for a squared strain of 1: a flow that breaks at an outline frays it
UNUSED_COST = 100  # of a layer at the nodes far from the margin
OVERLAY_COST = 1e5  # of a neighbour that would show an overlay: more than any other view costs
_BLUR = cv2.getGaussianKernel(2 * AROUND + 1, BLUR_SIGMA, cv2.CV_32F).ravel()


def fuse(
    transform: Transform, band: Band, links: list[Link], aligned: Aligned, side_blend: float
) -> tuple[list[Layer], Margin]:
    """`links` has the frame itself and then its aligned neighbours, and so have the layers."""
    mesh, (own, *neighbours) = transform.mesh, links
    scale = min(abs(mesh.source.half_size) / FULL_RADIUS, 1)
    settings = FuseSettings(
        depth_costs=selection.DEPTH_COSTS,
        unused_cost=UNUSED_COST,
        ring_width=scale * CELL,
        retreat_widths=RETREAT_WIDTHS,
        min_feather=MIN_FEATHER,
        max_feather=scale * MAX_FEATHER,
        crisp=CRISP,
        crisp_share=CRISP_SHARE,
    )
    frame = FrameMesh(mesh, transform.source_points, transform.source_depth, band.nodes, clean_cells(transform.area))
    fused = fuse_layers(frame, aligned, [link.small.colours for link in links], _BLUR, settings)
    fused.blends[1:, ..., 0] *= _strain_factors(fused.points, aligned.poses, transform)

    layers = [Layer(transform.source_points, fused.blends[0], orientation=own.detail.orientation)]
    for n, (link, (gain, *offsets)) in enumerate(zip(neighbours, aligned.exposures.tolist(), strict=True)):
        side = Side.FUTURE if link.frame > own.frame else Side.PAST
        layers.append(Layer(fused.points[n], fused.blends[1 + n], gain, offsets, side, link.detail.orientation))
    return layers, Margin(fused.seam, fused.backdrops, _painting(side_blend))


def _strain_factors(points: Array, poses: Array, transform: Transform) -> Array:
    """(neighbours, rows, columns): the factor on each cost, for being squeezed or sheared near the margin."""
    local = points - poses[:, :1, None] * transform.source_points
    strains = steepest_steps(local) * (transform.source_depth < CELL)
    return np.asarray(1 + STRAIN_COST / CELL**2 * strains**2)


def _painting(side_blend: float) -> MarginSettings:
    return MarginSettings(
        depth_costs=selection.DEPTH_COSTS,
        overlay_cost=OVERLAY_COST,
        blend=selection.BLEND,
        side_blend=side_blend,
        disagreement=DISAGREEMENT,
        crisp_blend=CRISP_BLEND,
        edge_inset=holes.EDGE_INSET,
        fold=holes.FOLD,
        grain=holes.GRAIN,
        line_reach=holes.LINE_REACH,
        backdrop_share=holes.BACKDROP_SHARE,
        backdrop_depth=holes.BACKDROP_DEPTH,
        max_seam_depth=RINGS * CELL,
    )


def clean_cells(area: Area) -> tuple[float, float, float, float]:
    """Bounds at the left, top, right and bottom, in pixels, that keep the backdrop off coarse cells with edge lines."""
    if area.unread == area.bars:
        return -np.inf, -np.inf, np.inf, np.inf
    read, (rows, columns) = area.layout.without(area.unread), area.layout.small_shape
    first, last = read.centre - read.half_size, read.centre + read.half_size
    # Measured outwards from the middle, so that one rule serves all four sides.
    edges, outermost = np.array([-first.real, -first.imag, last.real, last.imag]), np.array([columns, rows] * 2) / 2
    centres = outermost - COARSE * (np.ceil((outermost - edges) / COARSE) + 0.5)
    left, top, right, bottom = np.where(np.greater(area.unread, area.bars), np.maximum(centres, 0), np.inf).tolist()
    return -left, -top, right, bottom
