"""The nodes that decide the correction: steps -> path and fine warp -> moves."""

from typing import NamedTuple

from ..geometry import Array
from ..layout import NO_BARS, Bars, Layout
from ..motion.bars import constant_bars
from ..render.mesh import mesh_over
from ..smoothing import kicks, path, tripod, warp, zoom
from ..smoothing.correction import Correction, Limits
from ..timeline import original, shot
from .context import Context, in_batches
from .reach import BLOCK, MAX_REPEATS
from .stages import Stage, Work


class Move(NamedTuple):
    """All that is done to one frame's geometry."""

    correction: Correction
    warp: Array | None
    bars: Bars
    layout: Layout
    original: int  # the frame itself, unless it is a repeat
    zoom: float = 1


def path_stage(context: Context, surveys: Stage, steps: Stage) -> Stage:
    def solve_path(windows: range) -> Work[list[dict[int, Correction]]]:
        centre = windows[0] * context.reach.path.hop
        near, seen = yield [
            steps.around(centre, context.reach.path.half),
            surveys.around(min(centre, context.length - 1)),
        ]
        limits = Limits.of(seen[seen.frames[0]].layout.half_size, context.options.max_shift, context.options.max_angle)
        return [path.solve_window(near, centre, context.reach.path, limits)]

    return context.sparse_stage("Path", solve_path, [steps, surveys], context.reach.path.hop)


def kick_stage(context: Context, links: Stage, shared: Stage, steps: Stage) -> Stage:
    def find_kicks(frames: range) -> Work[list[kicks.Kick | None]]:
        near, poses, regions = yield [
            links.around(frames, MAX_REPEATS),
            steps.around(frames, MAX_REPEATS),
            shared.around(frames),
        ]
        return [kicks.kick_at(n, near, poses, regions[n]) for n in frames]

    return context.stage("Kick", find_kicks, [links, steps, shared])


def warp_stage(context: Context, first_kicks: Stage, steps: Stage, earlier: Stage | None) -> Stage:
    """One round of the fixed-point iteration: weigh the motion that `earlier` warps leave, and warp it away."""
    before = [] if earlier is None else [earlier]

    def weigh_kicks(frames: range) -> Work[list[Array | None]]:
        wide = kicks.HISTORY + 2
        spans = [first_kicks.around(frames, kicks.HISTORY), steps.around(frames, wide)]
        found, poses, *done = yield [*spans, *(each.around(frames, wide) for each in before)]
        left = warp.kicks_left(found, done[0], poses) if done else found
        shapes = {n: kick.change.shape for n in frames if (kick := left[n]) is not None}
        shakes = in_batches(
            list(shapes),
            shapes.get,
            lambda batch: warp.camera_kicks(context.networks.smooth, batch, left, poses),
        )
        return [dict(zip(shapes, shakes, strict=True)).get(n) for n in frames]

    shakes = context.stage("Smooth", weigh_kicks, [first_kicks, steps, *before])

    def sum_kicks(frames: range) -> Work[list[Array | None]]:
        spans = [each.around(frames, warp.radius(context.reach.warp_sigma)) for each in (shakes, steps)]
        near, poses, *done = yield [*spans, *(each.around(frames) for each in before)]
        return [warp.warp_field(n, near, poses, context.reach.warp_sigma, done[0][n] if done else None) for n in frames]

    return context.stage("Warp", sum_kicks, [shakes, steps, *before])


def move_stage(
    context: Context, surveys: Stage, steps: Stage, paths: Stage, anchors: Stage, warps: Stage | None
) -> Stage:
    def compose(frames: range) -> Work[list[Move]]:
        n, hop = frames[0], context.reach.path.hop
        near, seen = yield [steps.around(n, context.reach.around_move), surveys.around(n)]
        shown = original(near, n, MAX_REPEATS)
        spans = [paths.span(shown // hop, -(-shown // hop))]
        if context.options.tripod is not None:
            spans.append(
                anchors.span(-((tripod.REACH - shown) // BLOCK), min(shown + tripod.REACH, context.length - 1) // BLOCK)
            )
        windows, *rest = yield [*spans, *([warps.around(shown)] if warps else [])]
        correction = path.blended(windows, shown, hop)
        if context.options.tripod is not None:
            correction = tripod.locked(shown, correction, rest[0], near)
        limits = Limits.of(seen[n].layout.half_size, context.options.max_shift, context.options.max_angle)
        bars = NO_BARS
        if any(near[n].edges.dark):
            bars = constant_bars([near[each].edges for each in shot(near, n, context.reach.path.half)])
        return [Move(limits.apply(correction), rest[-1][shown] if warps else None, bars, seen[n].layout, shown)]

    return context.stage("Move", compose, [steps, surveys, paths, anchors, *([warps] if warps else [])], 1)


def zoom_stage(context: Context, unzoomed: Stage, steps: Stage) -> Stage:
    def measure_zoom(frames: range) -> Work[list[float]]:
        (own,) = yield [unzoomed.around(frames)]
        needs = []
        for n in frames:
            mesh = mesh_over(own[n].layout.without(own[n].bars))
            points = mesh.source_points(own[n].correction, own[n].warp, context.options.warp)
            needs.append(zoom.zoom_needed(points - mesh.centre, mesh.half_size))
        return needs

    zoom_needs = context.stage("ZoomNeed", measure_zoom, [unzoomed], 1)

    def add_zoom(frames: range) -> Work[list[Move]]:
        n, wide = frames[0], 2 * context.reach.zoom + MAX_REPEATS
        own, needs, near = yield [unzoomed.around(n), zoom_needs.around(n, wide), steps.around(n, wide)]
        return [own[n]._replace(zoom=zoom.smooth_zoom(own[n].original, needs, near, context.reach.zoom))]

    return context.stage("Zoom", add_zoom, [unzoomed, zoom_needs, steps], 1)
