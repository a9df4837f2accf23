"""The last node: it fetches the neighbours that a frame's margin needs, paints, and sets the properties."""

import math
from collections.abc import Sequence
from typing import Any

import vapoursynth as vs

from ..core.planes import Picture, between_bars
from ..core.timeline import Motion, Window
from ..inference import Networks
from ..options import Options
from ..outpaint import hidden
from ..outpaint.band import has_margin
from ..outpaint.hidden_views import views_of
from ..overlays import compositing
from ..overlays.compositing import Overlay
from ..render.debug import draw_analysis
from ..render.frame import Coverage, deblur_frame, paint_frame
from ..stabilizer.transform import Transform
from .frames import Reader
from .prefetch import ScheduledGraph
from .scheduler import Work, create_node
from .sources import Sources


def output_node(
    sources: Sources, frames: ScheduledGraph, fields: ScheduledGraph, networks: Networks, options: Options
) -> vs.VideoNode:
    """Each frame's own properties choose between the two graphs."""
    core, clip, length = vs.core.core, sources.node.clip, sources.node.extent.length
    frame_kind = clip.format, clip.width, clip.height

    def pictures(reader: Reader, numbers: list[int]) -> Work[list[Picture]]:
        found = yield from sources.fetch([number // reader.per_frame for number in numbers])
        return [reader.read(*each).picture for each in zip(found, numbers, strict=True)]

    def uncovered(
        graph: ScheduledGraph, n: int, transform: Transform, own: Picture, overlays: list[Overlay]
    ) -> Work[Picture]:
        read, unread, whole, filled = graph.reads.links, transform.area.unread, own[0].layout, []
        (links,) = (yield [graph.nodes.span(read, range(n, n + 1))]) if options.border == "fill" else [None]
        for overlay in overlays:
            # A repeat is filled from the neighbours of its original.
            views = (
                views_of(overlay, whole, whole.without(unread), transform.original, links, read.last) if links else []
            )
            neighbours = yield from pictures(graph.reader, [view.frame for view in views])
            visible = [between_bars(each, unread) for each in neighbours]
            filled.append(hidden.filled(overlay, whole, views, visible))
        return compositing.without(own, filled)

    def paint(graph: ScheduledGraph, n: int, transform: Transform, source: Picture, canvas: Picture) -> Work[Coverage]:
        fill, neighbours, here = None, [], range(n, n + 1)
        overlays = [] if transform.is_still else compositing.overlays_in(source, transform.area.mattes)
        own = (yield from uncovered(graph, n, transform, source, overlays)) if overlays else source
        if options.border == "fill" and has_margin(transform):
            # Run here, so that the large plan is not kept.
            (fill,) = yield from graph.nodes.run(graph.reads.fills.stage, here)
            neighbours = yield from pictures(graph.reader, fill.neighbours)
        coverage = paint_frame(canvas, own, neighbours, transform, fill, options, networks.inpaint)
        if graph.reads.blends:
            (blends,) = yield from graph.nodes.run(graph.reads.blends.stage, here)
            references = yield from pictures(graph.reader, [blend.frame for blend in blends])
            deblurred = deblur_frame(canvas, own, references, transform, blends, options.kernel)
            coverage = coverage._replace(deblurred=deblurred)
        compositing.put_back(canvas, source, overlays)
        if options.debug:
            pairs, masks = yield [graph.nodes.span(read, here) for read in (graph.reads.pairs, graph.reads.masks)]
            draw_analysis(canvas, transform, masks[n].mask, pairs[n].match)
        return coverage

    def likely_graph(n: int) -> Work[ScheduledGraph]:
        """Guess from the first frame of the window. Reading `n` now would make the decoder seek back afterwards."""
        for graph in (frames, fields):
            if graph.has_shrunk(graph.window_start(n)):
                return graph
        start = min(frames.window_start(n), fields.window_start(n))
        (first,) = yield from sources.fetch([start])
        return fields if first.is_interlaced else frames

    def render(n: int) -> Work[dict[str, Any]]:
        running = frames if frames.has_analysed(n) else fields if fields.has_analysed(n) else None
        if not running:
            yield from (yield from likely_graph(n)).read_window(n)
        ahead = (yield from running.decode_ahead(n)) if running else []
        (source,) = yield from sources.fetch([n], ahead)
        frame, graph = source.whole, fields if source.is_interlaced else frames
        reader, reads = graph.reader, graph.reads
        numbers = range(n * reader.per_frame, (n + 1) * reader.per_frame)
        transforms, motions = yield [graph.nodes.span(read, numbers) for read in (reads.transforms, reads.motions)]
        output = core.create_video_frame(*frame_kind)
        alpha, coverage = None if source.alpha is None else source.alpha.copy(), []
        for number in numbers:
            own, canvas = reader.read(source, number).picture, reader.canvas(source, number, output, alpha)
            coverage.append((yield from paint(graph, number, transforms[number], own, canvas)))
        if alpha is not None:
            output.props["_Alpha"] = alpha
        if n > 0 and motions[numbers[0] - 1].cut and "_SceneChangePrev" not in frame.props:
            output.props["_SceneChangePrev"] = 1
        if n < length.frames - 1 and motions[numbers[-1]].cut and "_SceneChangeNext" not in frame.props:
            output.props["_SceneChangeNext"] = 1
        step = own[0].layout.step
        pixel = complex(step.real, step.imag / reader.per_frame)
        output.props.update(_properties(pixel, transforms[numbers[0]], motions, numbers[0], coverage))
        if running:
            yield from graph.analyse_ahead(numbers, has_margin=options.border == "fill" and coverage[0].outside > 0)
        return {"frame": output, "base": frame}

    inputs = [sources.node, *frames.nodes.values(), *fields.nodes.values()]
    return create_node("Render", render, inputs, length=clip.num_frames, like=clip)


def _properties(
    pixel: complex, moved: Transform, motions: Window[Motion], n: int, coverage: Sequence[Coverage]
) -> dict[str, Any]:
    """`pixel` is a source pixel's width + i height, in pixels of the small picture."""
    shift, log_linear, zoom = moved.correction.shift, moved.correction.log_linear, moved.zoom
    beside = [motions[each] for each in (n - 1, n) if each >= 0 and not motions[each].cut]
    filled, inpainted, deblurred = [sum(shares) / len(coverage) for shares in zip(*coverage, strict=True)]
    numbers = {
        "FastStabAngle": math.degrees(log_linear.imag),
        "FastStabScale": math.exp(log_linear.real) * zoom,
        "FastStabConfidence": min([motion.confidence * motion.agreement for motion in beside], default=0),
        "FastStabFilled": filled,
        "FastStabInpainted": inpainted,
        "FastStabDeblurred": deblurred,
    }
    shifts = [float(zoom * shift.real / pixel.real), float(zoom * shift.imag / pixel.imag)]
    return {"FastStabShift": shifts} | {name: float(number) for name, number in numbers.items()}
