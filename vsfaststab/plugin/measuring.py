"""The nodes that measure motion: source -> surveys -> links -> masks -> steps -> outpainted flow."""

import numpy as np

from ..geometry import Array
from ..motion import cuts, masks
from ..motion.anchor import Anchor, anchor
from ..motion.flow import Match
from ..motion.links import Link, link
from ..motion.steps import measure_steps
from ..motion.survey import Survey, survey
from ..render.outpaint import RECALL, WideFlow, known_flow, outpaint
from ..timeline import Step
from .context import Context, in_batches
from .frames import layout_of
from .reach import BLOCK
from .stages import Source, Stage, Work


def survey_stage(context: Context, source: Source, mask: Source | None) -> Stage:
    def survey_frame(frames: range) -> Work[list[Survey]]:
        n = frames[0] // context.reader.per_frame
        mask_n = min(n, mask.length - 1) if mask else 0
        clip, *masked = yield [source.around(n), *([mask.around(mask_n)] if mask else [])]
        allowed = np.asarray(masked[0][mask_n][0]) if masked else None
        layout = layout_of(clip[n], context.reader.analysis_area)
        return [
            survey(context.reader.planes(clip[n], frames[0]), layout, context.reader.marks(clip[n], frames[0]), allowed)
        ]

    return context.stage("Survey", survey_frame, [source, *([mask] if mask else [])], 1)


def link_stage(context: Context, surveys: Stage) -> Stage:
    def link_frames(frames: range) -> Work[list[Link]]:
        n = frames[0]
        (pair,) = yield [surveys.span(n, n + 1)]
        return [
            link(context.networks.flow, pair[n], pair[n + 1] if n + 1 < context.length else None, context.effort.search)
        ]

    return context.stage("Flow", link_frames, [surveys], 1)


def mask_stage(context: Context, surveys: Stage, links: Stage) -> Stage:
    def match_keys(keys: range) -> Work[list[Match | None]]:
        first, last = keys[0] * BLOCK, (keys[0] + 1) * BLOCK
        if last >= context.length:
            return [None]
        between, start, end = yield [links.span(first, last - 1), surveys.around(first), surveys.around(last)]
        chain = [between[n] for n in between.frames]
        return [masks.key_match(context.networks.flow, start[first], end[last], chain, context.effort.search)]

    key_matches = context.sparse_stage("KeyFlow", match_keys, [links, surveys], BLOCK)

    def share_regions(frames: range) -> Work[list[Array]]:
        key = frames[0] // BLOCK + 1
        own, ahead = yield [links.around(frames), key_matches.span(key, key + context.effort.mask_chain - 1)]
        return masks.shared_masks([own[n] for n in frames], [ahead[each] for each in ahead.frames])

    return context.stage("Mask", share_regions, [links, key_matches])


def step_stage(context: Context, links: Stage, shared: Stage) -> Stage:
    def regress_poses(frames: range) -> Work[list[Step]]:
        near, regions = yield [links.around(frames, cuts.CONTEXT), shared.around(frames)]
        own = [regions[n] for n in frames]
        return measure_steps(
            context.networks.pose, near, frames, own, context.effort.pose_turns, context.options.scene_detect
        )

    return context.stage("Pose", regress_poses, [links, shared])


def anchor_stage(context: Context, surveys: Stage) -> Stage:
    def anchor_key(keys: range) -> Work[list[Anchor]]:
        n, reference = keys[0] * BLOCK, (context.options.tripod or 0) * context.reader.per_frame
        fixed, own = yield [surveys.around(reference), surveys.around(n)]
        return [anchor(context.networks.flow, fixed[reference], own[n])]

    return context.sparse_stage("Anchor", anchor_key, [surveys], BLOCK)


def outpaint_stage(context: Context, links: Stage, steps: Stage) -> Stage:
    def pad_flows(frames: range) -> Work[list[Array]]:
        own, poses = yield [links.around(frames), steps.around(frames)]
        return [known_flow(own[n].match, poses[n].pose) for n in frames]

    known_flows = context.stage("Residual", pad_flows, [links, steps])

    def widen_flows(frames: range) -> Work[list[WideFlow]]:
        known, poses = yield [known_flows.around(frames, RECALL), steps.around(frames, RECALL)]
        return in_batches(
            frames, lambda n: known[n].shape, lambda run: outpaint(context.networks.outpaint, run, known, poses)
        )

    return context.stage("Outpaint", widen_flows, [known_flows, steps])
