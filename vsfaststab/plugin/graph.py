"""The method as a graph of stages, in the order of the paper's pipeline. Each stage's module says what it reads."""

from typing import Any, NamedTuple

from ..core.geometry import Array
from ..core.layout import Bars, Layout
from ..core.planes import SourceFrame
from ..core.stage import SHORT_BATCH, Read, Stage, per_frame
from ..core.timeline import MAX_REPEATS
from ..deblur import blending
from ..inference import Networks
from ..level import lines, vertical
from ..motion import anchor, churn, detail, ground, lens, masks, pairs, pose, small_picture
from ..motion.bars import Edges
from ..motion.flow import Match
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
    levelling,
    path,
    slow_warp,
    transform,
    tripod,
    view,
    zoom,
)
from ..stored.fitting import Fitting, checking_stage
from ..stored.record import Recalled, part_stage, recording_stage
from ..subject import tracking

SOURCE: Stage[SourceFrame] = Stage("Source")
USER_MASK: Stage[Array] = Stage("UserMask")
MOTION: Stage[Recalled] = Stage("Motion")

type Entries = dict[Stage[Any], Stage[Any]]  # for each clip that is best read in order, the stage that reads it first


class Measured(NamedTuple):
    """The stages that are either measured or read from stored motion."""

    pairs: Stage[pairs.Pair]
    scene: Stage[pairs.Pair]  # the same, but in tripod mode confident only on the ground
    key_matches: Stage[Match | None]
    layers: Stage[churn.Layer | None]
    edges: Stage[Edges]
    border_details: Stage[border.BorderDetail]
    detections: Stage[detection.Detection]
    anchors: Stage[anchor.Anchor] | None
    lines: Stage[lines.Lines]


class Pictures(NamedTuple):
    """The stages that come from the pixels that are painted."""

    small: Stage[small_picture.SmallFrame]  # without overlays
    details: Stage[detail.Detail]
    mattes: Stage[list[matte.Matte] | None] | None  # None if no frame has a mark
    layouts: Stage[Layout] | None  # only with stored motion
    entries: Entries
    has_repeats: bool = True  # a repeat is painted from the neighbours of its original, which lies further back


class Recording(NamedTuple):
    """What is read to store the motion of one frame."""

    records: Read[Any]
    analysed: Stage[Any]
    entries: Entries
    behind: int = 0  # as for a `Pipeline`

    @property
    def all(self) -> list[Read[Any]]:
        return [self.records]

    @property
    def prefetched(self) -> list[Read[Any]]:
        return [self.records]


class Pipeline(NamedTuple):
    """What is read to paint one frame."""

    transforms: Read[Any]
    motions: Read[Any]
    fills: Read[Any]  # read only for a frame that has a margin
    links: Read[Any]  # read by the fills, and for a frame that has a logo or text
    pairs: Read[Any]  # these, the masks and the subjects are read only by the debug overlay
    masks: Read[Any]
    subjects: Read[Any] | None
    source: Read[Any]  # the frame itself, and the neighbours that its fill and its blends use
    blends: Read[Any] | None  # only with `deblur`
    entries: Entries

    @property
    def analysed(self) -> Stage[Any]:
        return self.motions.stage

    @property
    def behind(self) -> int:
        """How many earlier source frames a frame needs when frames are rendered in order."""
        return -self.source.first

    @property
    def all(self) -> list[Read[Any]]:
        return [read for read in self if isinstance(read, Read)]

    @property
    def prefetched(self) -> list[Read[Any]]:
        return [self.transforms, self.links]


def _edge_lines(options: Options) -> Bars | None:
    return None if options.edges is None else Bars(**options.edges._asdict())


def measuring(
    options: Options, effort: Effort, networks: Networks, rate: float, has_mask: bool
) -> tuple[Measured, Pictures]:
    """In the graph for interlaced clips a "frame" is a field, in `rate` and in the options too."""
    # Motion is measured on a small picture, from which overlays are removed.
    shrunk = small_picture.stage(SOURCE, USER_MASK if has_mask else None, _edge_lines(options))
    detections = detection.stage(SOURCE, shrunk, rate, options)
    small, edges = detection.removal_stage(shrunk, detections), small_picture.edges_stage(shrunk)
    details = detail.stage(small)

    # Section 4.1: the probabilistic flow field, between consecutive frames and between key frames.
    flows = scene = pairs.stage(small, networks.flow, effort.search)
    anchors = None
    if options.tripod is not None:
        still = ground.read(flows, options.tripod, rate)
        scene, anchors = ground.stage(flows, still), anchor.stage(small, options.tripod, still, networks.flow, rate)
    keys = masks.key_stage(small, scene, networks.flow, rate)
    return (
        Measured(
            flows,
            scene,
            keys,
            churn.stage(small, scene, keys),
            edges,
            border.detail_stage(edges, details),
            detections,
            anchors,
            lines.stage(SOURCE, small, rate),
        ),
        Pictures(small, details, matte.stage(SOURCE, shrunk, detections), None, {SOURCE: shrunk}),
    )


def recording(measured: Measured, pictures: Pictures, effort: Effort) -> Recording:
    keys, layers = (measured.key_matches, measured.layers) if effort.mask_chain else (None, None)
    at_keys = keys, measured.detections, measured.anchors, measured.lines, layers
    records = recording_stage(measured.pairs, measured.edges, measured.border_details, *at_keys)
    return Recording(records.own(), measured.pairs, pictures.entries)


def recalling(options: Options, fitting: Fitting, rate: float) -> tuple[Measured, Pictures]:
    """As `measuring`, from stored motion."""
    recalled = per_frame("Recall", lambda n, motion: motion[n], MOTION.own()).batched(SHORT_BATCH)
    flows = scene = part_stage("Flow", recalled, lambda each: each.record.pair)
    anchors = None
    if options.tripod is not None:
        scene = ground.stage(flows, ground.read(flows, options.tripod, rate))
        anchors = part_stage("Anchor", recalled, lambda each: each.anchor, anchor.spacing_at(rate))
    keys = part_stage("KeyFlow", recalled, lambda each: each.record.key_match, masks.spacing_at(rate))
    layers = part_stage("Layer", recalled, lambda each: each.record.layer, keys.spacing)
    edges = part_stage("Edges", recalled, lambda each: each.record.edges)
    border_details = part_stage("BorderDetail", recalled, lambda each: each.record.detail)
    detections = part_stage("Detection", recalled, lambda each: each.detection, detection.spacing_at(rate))
    found_lines = part_stage(
        "Lines", recalled, lambda each: each.record.lines or lines.NO_LINES, lines.spacing_at(rate)
    )

    header, shrunk = fitting.header, small_picture.stage(SOURCE, None, _edge_lines(options) or Bars())
    fitted = checking_stage(shrunk, recalled, fitting)
    small = detection.removal_stage(fitted, detections, edges)
    mattes = matte.stage(SOURCE, fitted, detections) if header.has_marks else None
    layouts = part_stage("Layout", recalled, lambda each: each.layout_in(fitting.width, fitting.height))
    return (
        Measured(flows, scene, keys, layers, edges, border_details, detections, anchors, found_lines),
        Pictures(small, detail.stage(small), mattes, layouts, {SOURCE: shrunk, MOTION: recalled}, header.has_repeats),
    )


def pipeline(
    measured: Measured, pictures: Pictures, options: Options, effort: Effort, networks: Networks, rate: float
) -> Pipeline:
    flows, scene, edges, small = measured.pairs, measured.scene, measured.edges, pictures.small

    # Section 4.1: the regions that frames share.
    shared = masks.stage(scene, measured.key_matches, measured.layers, effort.mask_chain)

    # Section 4.2: the coarse-scale stabilizer moves each frame rigidly. Section 3: iterations towards the fixed point.
    # Not in the paper: it turns the camera instead, where the lens is wide enough for that to fit the flow better.
    perspectives = lens.stage(scene, edges, options.fov, effort.mask_chain, rate) if options.warp else None
    motions = pose.stage(scene, shared, perspectives, networks.pose, effort.pose_passes, options.scene_detect)
    residuals = acceleration.stage(scene, shared, motions, rate)
    for _ in range(effort.iterations - 1):
        residuals = fixed_point.pose_stage(residuals, motions, networks.pose, effort.pose_passes, rate)
    radius = effort.fill_radius if options.border == "fill" else 0
    borders = border.stage(edges, measured.border_details, flows, motions) if options.border == "fill" else None
    # Not in the paper: the subject, which the path may hold, and which the fine warp never bends.
    subjects = tracking.stage(flows, motions, edges, options.subject_box, rate)
    held, settings = subjects if options.subject else None, path.Settings.of(options, rate, radius)
    corrections, times = path.stage(motions, residuals, edges, borders, held, settings), settings.times
    if measured.anchors:
        corrections = tripod.stage(corrections, measured.anchors, motions, settings.smoothing)

    # Not in the paper: the steadied picture is set upright, and is given the user's roll and offset.
    tilts = vertical.stage(measured.lines, motions, edges)
    levels = levelling.stage(tilts, corrections, motions, options.tripod, rate) if options.level else None
    views = view.stage(corrections, levels, motions, edges, settings) if view.is_wanted(options) else None

    # Section 4.3: the fine-scale stabilizer warps away the residual acceleration, in iterations of its own.
    warps, after_pose, terms = None, residuals, fine_warp.terms_stage(motions, settings.smoothing, rate)
    for _ in range(effort.iterations if options.warp and times.smoothing else 0):
        shake = flow_smoothing.stage(residuals, motions, networks.smooth, rate)
        warps = fine_warp.stage(shake, terms, warps)
        residuals = fixed_point.warp_stage(after_pose, warps, motions, rate)
    if warps:  # not in the paper: the part of the warp that bends nothing removes slower motion too
        warps = slow_warp.stage(warps, shake, terms, after_pose, settings.smoothing, rate)

    # Both corrections are composed into one map, which leaves bars and overlays where they are.
    painted = pictures.mattes, pictures.layouts
    areas = area.stage(edges, measured.detections, motions, *painted, times.radius, _edge_lines(options))
    transforms = transform.stage(
        corrections, warps and bending.stage(warps, subjects), held, views, motions, areas, options
    )
    if options.border == "zoom":
        transforms = zoom.stage(transforms, motions, times.smoothing)
    elif options.border == "fill" and views:
        transforms = zoom.unseen_stage(transforms, motions, radius, rate)

    # Section 5: flow outpainting, then frame selection and margin fusion.
    wide_flows = flow_outpainting.stage(flows, motions, networks.outpaint, rate)
    exposures = exposure.stage(small, flows, motions)
    linked = links.stage(small, pictures.details, motions, wide_flows, exposures)
    fills = fill.stage(transforms, linked, radius, rate, effort.blends_sides)

    # Not in the paper: sharper neighbours are blended into the frames that shake has blurred.
    deblur_radius = blending.radius_at(rate) if effort.deblur else 0
    deblurring = transforms, small, flows, motions, exposures, deblur_radius, effort.deblur
    blends = blending.stage(*deblurring).own() if deblur_radius else None
    (_, near), furthest = fills.reads, max(radius, deblur_radius)
    sources = SOURCE.span(-furthest - MAX_REPEATS * pictures.has_repeats, furthest)
    drawn = flows.own(), shared.own(), subjects.own() if options.debug else None
    return Pipeline(transforms.own(), motions.around(1), fills.own(), near, *drawn, sources, blends, pictures.entries)
