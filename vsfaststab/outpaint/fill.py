"""The plan of a frame's margin, in four steps. Each has a module of its own, and returns arrays.

1. Follow the band of nodes in and beside the margin into the neighbours (following.py).
2. Select the neighbours that lower the margin's cost most (selection.py).
3. Align those with the frame on their overlap (alignment.py).
4. Fuse them into layers, with a seam to the frame (fusion.py).

Steps 2 and 3 run a second time, since alignment may show that a neighbour does not match.
"""

from typing import NamedTuple

import numpy as np

from ..core.stage import Stage, per_frame
from ..core.timeline import MAX_REPEATS, Window
from ..kernels.fuse import Aligned
from ..kernels.paint import Layer, Margin
from ..stabilizer.transform import Transform
from . import selection
from .alignment import Overlap
from .band import band_of
from .following import follow
from .fusion import fuse
from .links import Link


class Fill(NamedTuple):
    neighbours: list[int]  # the frames of the layers after the first, which is the frame's own
    layers: list[Layer]
    margin: Margin


def stage(
    transforms: Stage[Transform], links: Stage[Link], radius: int, rate: float, blends_sides: bool
) -> Stage[Fill]:
    """A repeat is filled from the neighbours of its original."""
    near = links.span(-radius - MAX_REPEATS, radius)
    return per_frame("Fill", plan_fill, transforms.own(), near, radius, rate, blends_sides)


def plan_fill(
    n: int, transforms: Window[Transform], links: Window[Link], radius: int, rate: float, blends_sides: bool
) -> Fill:
    """For a frame that has a margin. Without `blends_sides` there is one round, and one group of neighbours."""
    transform = transforms[n]
    band, mesh, own = band_of(transform), transform.mesh, links[transform.original]
    neighbours = follow(band.points, own.frame, links, radius)
    paths, costs = neighbours.paths, selection.expected_costs(neighbours, own.detail.sharpness, rate)
    if transform.area.mark_distance is not None and neighbours.links:
        costs += selection.mark_costs(paths.points, transform.area.mark_distance)

    chosen, seams, overlap = list[int](), [np.empty((3, 0, len(band.nodes)), np.float32)], None
    for min_saving in selection.MIN_SAVINGS[: 2 if blends_sides else 1]:
        if not (added := selection.select(paths, costs, chosen, band, mesh, blends_sides, min_saving)):
            break
        overlap = overlap or Overlap(band, mesh, own.small.picture, paths)
        paths.points[added], seam = overlap.align(neighbours, added)
        costs[added] *= selection.mismatch_factors(seam)
        chosen, seams = [*chosen, *added], [*seams, seam]

    aligned = Aligned(
        paths.poses[chosen], paths.exposures[chosen], paths.points[chosen], costs[chosen], np.concatenate(seams, 1)
    )
    used, side_blend = [neighbours.links[n] for n in chosen], selection.SIDE_BLEND if blends_sides else selection.BLEND
    return Fill([link.frame for link in used], *fuse(transform, band, [own, *used], aligned, side_blend))
