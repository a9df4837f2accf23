"""The last node: it fetches the neighbours that a frame's margin needs, paints, and sets the properties."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import vapoursynth as vs

from ..inference import Networks
from ..layout import Layout
from ..options import Options
from ..planes import Plane, between_bars
from ..render.fill import MIN_MARGIN, plan_fill
from ..render.frame import Plan, paint_frame
from ..render.kernel import Coverage
from ..render.mesh import mesh_over
from ..render.neighbours import Scene
from ..render.overlay import draw_overlay
from ..timeline import Step, Window
from .context import Context
from .correcting import Move
from .frames import alpha_of, is_interlaced, layout_of
from .graph import Analysis
from .stages import Source, Work, create_node


class Scan(NamedTuple):
    """The graph for progressive frames, or the one for fields."""

    context: Context
    analysis: Analysis


def _plan(scan: Scan, n: int, move: Move, options: Options) -> Work[Plan]:
    analysis, radius = scan.analysis, scan.context.reach.fill
    mesh = mesh_over(move.layout.without(move.bars))
    points, fill = mesh.source_points(move.correction, move.warp, options.warp, move.zoom), None
    if options.border == "fill" and mesh.depth(points).min() < -MIN_MARGIN:
        spans = [stage.around(move.original, radius) for stage in (analysis.steps, analysis.flows, analysis.surveys)]
        fill = plan_fill(move.original, points, mesh, Scene(*(yield spans)), radius, scan.context.effort.blends_sides)
    return Plan(move.bars, mesh, points, fill)


def _describe(
    output: vs.VideoFrame, layout: Layout, move: Move, steps: Window[Step], frames: range, coverage: Sequence[Coverage]
) -> None:
    shift, spin, _ = move.correction
    beside = [steps[n].confidence for n in (frames[0] - 1, frames[0]) if n >= 0 and not steps[n].cut]
    output.props["FastStabShift"] = [
        move.zoom * shift.real / layout.step.real,
        move.zoom * shift.imag / layout.step.imag,
    ]
    output.props["FastStabAngle"] = math.degrees(spin.imag)
    output.props["FastStabScale"] = math.exp(spin.real) * move.zoom
    output.props["FastStabConfidence"] = float(max(beside, default=0))
    output.props["FastStabFilled"] = sum(each.outside for each in coverage) / len(coverage)
    output.props["FastStabInpainted"] = sum(each.unseen for each in coverage) / len(coverage)


def output_node(source: Source, scans: Sequence[Scan], networks: Networks, options: Options) -> vs.VideoNode:
    """`scans` has the progressive graph, then the interlaced one. Each frame's own properties choose between them."""
    core = vs.core.core

    def paint(scan: Scan, move: Move, number: int, own: list[Plane], outputs: list[Plane]) -> Work[Coverage]:
        reader, (_, links, masks, *_) = scan.context.reader, scan.analysis
        plan = yield from _plan(scan, number, move, options)
        wanted = sorted({layer.frame for layer in plan.fill.layers}) if plan.fill else []
        clips = (yield [source.around(each // reader.per_frame) for each in wanted]) if wanted else []
        neighbours = {
            each: reader.planes(clip[each // reader.per_frame], each) for each, clip in zip(wanted, clips, strict=True)
        }
        coverage = paint_frame(outputs, own, neighbours, plan, options.border, options.kernel, networks.inpaint)
        if options.debug:
            flow, mask = yield [links.around(number), masks.around(number)]
            inner = between_bars(outputs, plan.bars)
            draw_overlay(inner, plan.mesh, plan.source_points, mask[number], flow[number].match)
        return coverage

    def render(n: int) -> Work[dict[str, Any]]:
        (clip,) = yield [source.around(n)]
        frame, alpha = clip[n], alpha_of(clip[n])
        scan = scans[is_interlaced(frame)]
        reader, analysis = scan.context.reader, scan.analysis
        numbers = range(n * reader.per_frame, (n + 1) * reader.per_frame)
        moves, steps = yield [
            analysis.moves.around(numbers),
            analysis.steps.around(numbers, 1),
        ]
        output = core.create_video_frame(frame.format, frame.width, frame.height)
        output_alpha = None if alpha is None else alpha.copy()
        coverage = []
        for number in numbers:
            outputs = reader.planes(frame, number, (output, output_alpha))
            coverage.append((yield from paint(scan, moves[number], number, reader.planes(frame, number), outputs)))
        if output_alpha is not None:
            output.props["_Alpha"] = output_alpha
        _describe(output, layout_of(frame, reader.analysis_area), moves[numbers[0]], steps, numbers, coverage)
        if n > 0 and steps[numbers[0] - 1].cut and "_SceneChangePrev" not in frame.props:
            output.props["_SceneChangePrev"] = 1
        if n < source.length - 1 and steps[numbers[-1]].cut and "_SceneChangeNext" not in frame.props:
            output.props["_SceneChangeNext"] = 1
        return {"frame": output, "base": frame}

    inputs = [source, *(stage for scan in scans for stage in scan.analysis)]
    return create_node("Render", render, inputs, length=source.length, keep=0, like=source.node)
