"""The method as a graph of stages, in the order of the paper's pipeline. Each stage's module says what it reads."""

from typing import Any, NamedTuple

from ..core.geometry import Array
from ..core.layout import Bars
from ..core.planes import SourceFrame
from ..core.stage import Read, Stage
from ..core.timeline import MAX_REPEATS
from ..deblur import blending
from ..inference import Networks
from ..motion import anchor, detail, ground, masks, pairs, pose, small_picture
from ..options import Effort, Options
from ..outpaint import exposure, fill, links
from ..outpaint import flow as flow_outpainting
from ..overlays import area, detection, matte
from ..stabilizer import (
    acceleration,
    bending,
    border,
    fine_warp,
    fixed_point,
    flow_smoothing,
    path,
    transform,
    tripod,
    zoom,
)
from ..stabilizer.smooth_path import PathTimes

SOURCE: Stage[SourceFrame] = Stage("Source")
USER_MASK: Stage[Array] = Stage("UserMask")


class Pipeline(NamedTuple):
    """What is read to paint one frame."""

    transforms: Read[Any]
    motions: Read[Any]
    fills: Read[Any]  # read only for a frame that has a margin
    links: Read[Any]  # read by the fills, and for a frame that has a logo or text
    pairs: Read[Any]  # these and the masks are read only by the debug overlay
    masks: Read[Any]
    source: Read[Any]  # the frame itself, and the neighbours that its fill and its blends use
    blends: Read[Any] | None  # only with `deblur`

    @property
    def all(self) -> list[Read[Any]]:
        return [read for read in self if read is not None]


def pipeline(options: Options, effort: Effort, networks: Networks, rate: float, has_mask: bool) -> Pipeline:
    """In the graph for interlaced clips a "frame" is a field, in `rate` and in the options too."""
    edge_lines = None if options.edges is None else Bars(**options.edges._asdict())

    # Motion is measured on a small picture, from which overlays are removed.
    shrunk = small_picture.stage(SOURCE, USER_MASK if has_mask else None, edge_lines)
    overlays = detection.stage(SOURCE, shrunk, rate, options)
    small = detection.removal_stage(shrunk, overlays)

    # Section 4.1: the probabilistic flow field, and the regions that frames share.
    flows = pairs.stage(small, networks.flow, effort.search)
    still = None if options.tripod is None else ground.read(flows, options.tripod, rate)
    scene = flows if still is None else ground.stage(flows, still)
    shared = masks.stage(small, scene, networks.flow, effort.mask_chain, rate)

    # Section 4.2: the coarse-scale stabilizer moves each frame rigidly. Section 3: iterations towards the fixed point.
    motions = pose.stage(scene, shared, networks.pose, effort.pose_passes, options.scene_detect)
    residuals = acceleration.stage(scene, shared, motions, rate)
    for _ in range(effort.iterations - 1):
        residuals = fixed_point.pose_stage(residuals, motions, networks.pose, effort.pose_passes, rate)
    edges, times = small_picture.edges_stage(shrunk), PathTimes.of(options.smoothing, rate)
    details, radius = detail.stage(small), effort.fill_radius if options.border == "fill" else 0
    borders = border.stage(edges, details, flows, motions) if options.border == "fill" else None
    corrections = path.stage(motions, residuals, edges, borders, radius, times, options)
    if options.tripod is not None and still is not None:
        corrections = tripod.stage(
            corrections, anchor.stage(small, options.tripod, still, networks.flow, rate), motions
        )

    # Section 4.3: the fine-scale stabilizer warps away the residual acceleration, in iterations of its own.
    warps, after_pose, sigma = None, residuals, fine_warp.sigma_of(options.smoothing, rate)
    terms = fine_warp.terms_stage(motions, sigma)
    for _ in range(effort.iterations if options.warp and times.smoothing else 0):
        shake = flow_smoothing.stage(residuals, motions, networks.smooth, rate)
        warps = fine_warp.stage(shake, terms, warps, sigma)
        residuals = fixed_point.warp_stage(after_pose, warps, motions, rate)

    # Both corrections are composed into one map, which leaves bars and overlays where they are.
    areas = area.stage(edges, overlays, matte.stage(SOURCE, shrunk, overlays), motions, times.radius, edge_lines)
    transforms = transform.stage(corrections, warps and bending.stage(warps), motions, areas, options)
    if options.border == "zoom":
        transforms = zoom.stage(transforms, motions, times.smoothing)

    # Section 5: flow outpainting, then frame selection and margin fusion.
    wide_flows = flow_outpainting.stage(flows, motions, networks.outpaint, rate)
    exposures = exposure.stage(small, flows, motions)
    linked = links.stage(small, details, motions, wide_flows, exposures)
    fills = fill.stage(transforms, linked, radius, rate, effort.blends_sides)

    # Not in the paper: sharper neighbours are blended into the frames that shake has blurred.
    deblur_radius = blending.radius_at(rate) if effort.deblur else 0
    deblurring = transforms, small, flows, motions, exposures, deblur_radius, effort.deblur
    blends = blending.stage(*deblurring).own() if deblur_radius else None
    (_, near), furthest = fills.reads, max(radius, deblur_radius)
    sources = SOURCE.span(-furthest - MAX_REPEATS, furthest)
    return Pipeline(transforms.own(), motions.around(1), fills.own(), near, flows.own(), shared.own(), sources, blends)
