"""The analysis as a graph of nodes: source -> surveys -> links -> masks -> steps -> path and warp -> moves.

Each node is a pure function of a bounded window of the ones before it. For an interlaced clip, a "frame" here is
a field.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..geometry import Array
from ..inference import Networks
from ..layout import NO_BARS, Bars, Layout
from ..motion import cuts, masks
from ..motion.anchor import Anchor, anchor
from ..motion.bars import constant_bars
from ..motion.flow import Match
from ..motion.links import Link, link
from ..motion.steps import measure_steps
from ..motion.survey import Survey, survey
from ..options import Options
from ..presets import effort_for
from ..render.mesh import mesh_over
from ..render.outpaint import RECALL, WideFlow, known_flow, outpaint
from ..smoothing import kicks, path, tripod, warp, zoom
from ..smoothing.correction import Correction, Limits
from ..timeline import Step, original, shot
from .frames import Reader, layout_of
from .reach import BLOCK, MAX_REPEATS, Reach
from .stages import Source, Stage, Work


class Move(NamedTuple):
    """All that is done to one frame's geometry."""

    correction: Correction
    warp: Array | None
    bars: Bars
    layout: Layout
    original: int  # the frame itself, unless it is a repeat
    zoom: float = 1


class Analysis(NamedTuple):
    surveys: Stage
    links: Stage
    masks: Stage
    steps: Stage
    flows: Stage
    moves: Stage


def _in_batches[T](frames: Sequence[int], shape: Callable[[int], Any], run: Callable[[list[int]], list[T]]) -> list[T]:
    """Frames go through a network together, unless a change of pixel aspect has changed their size."""
    return [value for _, batch in itertools.groupby(frames, shape) for value in run(list(batch))]


def analyse(
    source: Source, mask: Source | None, reader: Reader, networks: Networks, options: Options, reach: Reach
) -> Analysis:
    effort, per_frame = effort_for(options), reader.per_frame
    length = source.length * per_frame

    def stage(
        name: str, work: Callable[[range], Work[Sequence[Any]]], inputs: Sequence[Source], block: int = BLOCK
    ) -> Stage:
        return Stage(name, work, inputs, length, block, reach.keep)

    def sparse(name: str, work: Callable[[range], Work[Sequence[Any]]], inputs: Sequence[Source], every: int) -> Stage:
        """A stage with one value for each `every` frames, and one beyond the end."""
        return Stage(name, work, inputs, (length - 1) // every + 2, 1, reach.keep // every + 1)

    def survey_frame(frames: range) -> Work[list[Survey]]:
        n = frames[0] // per_frame
        mask_n = min(n, mask.length - 1) if mask else 0
        clip, *masked = yield [source.around(n), *([mask.around(mask_n)] if mask else [])]
        allowed = np.asarray(masked[0][mask_n][0]) if masked else None
        layout = layout_of(clip[n], reader.analysis_area)
        return [survey(reader.planes(clip[n], frames[0]), layout, reader.marks(clip[n], frames[0]), allowed)]

    surveys = stage("Survey", survey_frame, [source, *([mask] if mask else [])], 1)

    def link_frames(frames: range) -> Work[list[Link]]:
        n = frames[0]
        (pair,) = yield [surveys.span(n, n + 1)]
        return [link(networks.flow, pair[n], pair[n + 1] if n + 1 < length else None, effort.search)]

    links = stage("Flow", link_frames, [surveys], 1)

    def match_keys(keys: range) -> Work[list[Match | None]]:
        first, last = keys[0] * BLOCK, (keys[0] + 1) * BLOCK
        if last >= length:
            return [None]
        between, start, end = yield [links.span(first, last - 1), surveys.around(first), surveys.around(last)]
        chain = [between[n] for n in between.frames]
        return [masks.key_match(networks.flow, start[first], end[last], chain, effort.search)]

    key_matches = sparse("KeyFlow", match_keys, [links, surveys], BLOCK)

    def share_regions(frames: range) -> Work[list[Array]]:
        key = frames[0] // BLOCK + 1
        own, ahead = yield [links.around(frames), key_matches.span(key, key + masks.CHAIN - 1)]
        return masks.shared_masks([own[n] for n in frames], [ahead[each] for each in ahead.frames])

    shared = stage("Mask", share_regions, [links, key_matches])

    def regress_poses(frames: range) -> Work[list[Step]]:
        near, regions = yield [links.around(frames, cuts.CONTEXT), shared.around(frames)]
        own = [regions[n] for n in frames]
        return measure_steps(networks.pose, near, frames, own, effort.pose_turns, options.scene_detect)

    steps = stage("Pose", regress_poses, [links, shared])

    def pad_flows(frames: range) -> Work[list[Array]]:
        own, poses = yield [links.around(frames), steps.around(frames)]
        return [known_flow(own[n].match, poses[n].pose) for n in frames]

    known_flows = stage("Residual", pad_flows, [links, steps])

    def widen_flows(frames: range) -> Work[list[WideFlow]]:
        known, poses = yield [known_flows.around(frames, RECALL), steps.around(frames, RECALL)]
        return _in_batches(frames, lambda n: known[n].shape, lambda run: outpaint(networks.outpaint, run, known, poses))

    def solve_path(windows: range) -> Work[list[dict[int, Correction]]]:
        centre = windows[0] * reach.path.hop
        near, seen = yield [steps.around(centre, reach.path.half), surveys.around(min(centre, length - 1))]
        limits = Limits.of(seen[seen.frames[0]].layout.half_size, options.max_shift, options.max_angle)
        return [path.solve_window(near, centre, reach.path, limits)]

    paths = sparse("Path", solve_path, [steps, surveys], reach.path.hop)

    def anchor_key(keys: range) -> Work[list[Anchor]]:
        n, reference = keys[0] * BLOCK, (options.tripod or 0) * per_frame
        fixed, own = yield [surveys.around(reference), surveys.around(n)]
        return [anchor(networks.flow, fixed[reference], own[n])]

    anchors = sparse("Anchor", anchor_key, [surveys], BLOCK)

    def find_kicks(frames: range) -> Work[list[kicks.Kick | None]]:
        near, poses, regions = yield [
            links.around(frames, MAX_REPEATS),
            steps.around(frames, MAX_REPEATS),
            shared.around(frames),
        ]
        return [kicks.kick_at(n, near, poses, regions[n]) for n in frames]

    first_kicks = stage("Kick", find_kicks, [links, steps, shared])

    def add_round(earlier: Stage | None) -> Stage:
        """One round of the fixed-point iteration: weigh the motion that `earlier` warps leave, and warp it away."""
        before = [] if earlier is None else [earlier]

        def weigh_kicks(frames: range) -> Work[list[Array | None]]:
            wide = kicks.HISTORY + 2
            spans = [first_kicks.around(frames, kicks.HISTORY), steps.around(frames, wide)]
            found, poses, *done = yield [*spans, *(each.around(frames, wide) for each in before)]
            left = warp.kicks_left(found, done[0], poses) if done else found
            known = [n for n in frames if left[n] is not None]
            shakes = _in_batches(
                known,
                lambda n: left[n].change.shape,
                lambda batch: warp.camera_kicks(networks.smooth, batch, left, poses),
            )
            return [dict(zip(known, shakes, strict=True)).get(n) for n in frames]

        shakes = stage("Smooth", weigh_kicks, [first_kicks, steps, *before])

        def sum_kicks(frames: range) -> Work[list[Array | None]]:
            spans = [each.around(frames, warp.radius(reach.warp_sigma)) for each in (shakes, steps)]
            near, poses, *done = yield [*spans, *(each.around(frames) for each in before)]
            return [warp.warp_field(n, near, poses, reach.warp_sigma, done[0][n] if done else None) for n in frames]

        return stage("Warp", sum_kicks, [shakes, steps, *before])

    warps = None
    for _ in range(effort.iterations if options.warp and options.smoothing else 0):
        warps = add_round(warps)

    def compose(frames: range) -> Work[list[Move]]:
        n, hop = frames[0], reach.path.hop
        near, seen = yield [steps.around(n, reach.around_move), surveys.around(n)]
        shown = original(near, n, MAX_REPEATS)
        spans = [paths.span(shown // hop, -(-shown // hop))]
        if options.tripod is not None:
            spans.append(
                anchors.span(-((tripod.REACH - shown) // BLOCK), min(shown + tripod.REACH, length - 1) // BLOCK)
            )
        windows, *rest = yield [*spans, *([warps.around(shown)] if warps else [])]
        correction = path.blended(windows, shown, hop)
        if options.tripod is not None:
            correction = tripod.locked(shown, correction, rest[0], near)
        limits = Limits.of(seen[n].layout.half_size, options.max_shift, options.max_angle)
        bars = NO_BARS
        if any(near[n].edges.dark):
            bars = constant_bars([near[each].edges for each in shot(near, n, reach.path.half)])
        return [Move(limits.apply(correction), rest[-1][shown] if warps else None, bars, seen[n].layout, shown)]

    moves = unzoomed = stage("Move", compose, [steps, surveys, paths, anchors, *([warps] if warps else [])], 1)

    def measure_zoom(frames: range) -> Work[list[float]]:
        (own,) = yield [unzoomed.around(frames)]
        needs = []
        for n in frames:
            mesh = mesh_over(own[n].layout.without(own[n].bars))
            points = mesh.source_points(own[n].correction, own[n].warp, options.warp)
            needs.append(zoom.zoom_needed(points - mesh.centre, mesh.half_size))
        return needs

    zoom_needs = stage("ZoomNeed", measure_zoom, [unzoomed], 1)

    def add_zoom(frames: range) -> Work[list[Move]]:
        n, wide = frames[0], 2 * reach.zoom + MAX_REPEATS
        own, needs, near = yield [unzoomed.around(n), zoom_needs.around(n, wide), steps.around(n, wide)]
        return [own[n]._replace(zoom=zoom.smooth_zoom(own[n].original, needs, near, reach.zoom))]

    if options.border == "zoom":
        moves = stage("Zoom", add_zoom, [unzoomed, zoom_needs, steps], 1)
    return Analysis(surveys, links, shared, steps, stage("Outpaint", widen_flows, [known_flows, steps]), moves)
