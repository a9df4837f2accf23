"""The last node: it fetches the neighbours that a frame's margin needs, paints, and sets the properties."""

from collections.abc import Callable

import vapoursynth as vs

from ..core.planes import Picture, between_bars
from ..inference import Networks
from ..options import Options
from ..outpaint import hidden
from ..outpaint.band import has_margin
from ..outpaint.hidden_views import views_of
from ..overlays import compositing
from ..overlays.compositing import Overlay
from ..render.debug import draw_analysis
from ..render.frame import Coverage, deblur_frame, paint_frame
from ..render.restoring import Applied, pack
from ..stabilizer.transform import Transform
from ..stored.fitting import Fitting
from .frames import Reader
from .graph import MOTION, Pipeline
from .graphs import Graphs
from .prefetch import ScheduledGraph
from .properties import MESH, correction_properties, coverage_properties
from .scheduler import Answer, Work

type Graph = ScheduledGraph[Pipeline]


def painter(
    graphs: Graphs[Pipeline], networks: Networks, options: Options, fitting: Fitting | None
) -> Callable[[int], Work[Answer]]:
    """The node's work. There is a `fitting` if the motion is stored."""
    core, sources = vs.core.core, graphs.sources

    def pictures(reader: Reader, numbers: list[int]) -> Work[list[Picture]]:
        found = yield from sources.fetch([number // reader.per_frame for number in numbers])
        return [reader.read(*each).picture for each in zip(found, numbers, strict=True)]

    def uncovered(graph: Graph, n: int, transform: Transform, own: Picture, overlays: list[Overlay]) -> Work[Picture]:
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

    def paint(
        graph: Graph, n: int, transform: Transform, source: Picture, overlays: list[Overlay], canvas: Picture
    ) -> Work[Coverage]:
        fill, neighbours, here = None, [], range(n, n + 1)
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
        if graph.reads.subjects:  # only with `debug`
            drawn = graph.reads.pairs, graph.reads.masks, graph.reads.subjects
            pairs, masks, subjects = yield [graph.nodes.span(read, here) for read in drawn]
            draw_analysis(canvas, transform, masks[n].mask, pairs[n].match, subjects[n])
        return coverage

    def render(n: int) -> Work[Answer]:
        source, graph, numbers, is_running = yield from graphs.turn(n)
        frame, reader, reads = source.whole, graph.reader, graph.reads
        owns = [reader.read(source, number) for number in numbers]
        if fitting:
            (recalled,) = yield [graph.nodes.span(reads.entries[MOTION].own(), numbers)]
            for number, own in zip(numbers, owns, strict=True):
                fitting.check(number, recalled[number], own.layout, own.picture[0].layout, own.tags)
        transforms, motions = yield [graph.nodes.span(read, numbers) for read in (reads.transforms, reads.motions)]
        output = core.create_video_frame(frame.format, frame.width, frame.height)
        alpha, coverage, applied = None if source.alpha is None else source.alpha.copy(), [], []
        for number, own in zip(numbers, owns, strict=True):
            transform, canvas = transforms[number], reader.canvas(source, number, output, alpha)
            overlays = [] if transform.is_still else compositing.overlays_in(own.picture, transform.area.mattes)
            coverage.append((yield from paint(graph, number, transform, own.picture, overlays, canvas)))
            applied.append(Applied.of(transform, overlays, options.border == "black"))
        if alpha is not None:
            output.props["_Alpha"] = alpha
        if n > 0 and motions[numbers[0] - 1].cut and "_SceneChangePrev" not in frame.props:
            output.props["_SceneChangePrev"] = 1
        if n < graphs.length.frames - 1 and motions[numbers[-1]].cut and "_SceneChangeNext" not in frame.props:
            output.props["_SceneChangeNext"] = 1
        whole = owns[0].layout
        output.props.update(correction_properties(whole, transforms[numbers[0]], motions, numbers[0]))
        output.props.update(coverage_properties(coverage) | {MESH: pack(whole, source.scan, applied)})
        if is_running:
            yield from graph.analyse_ahead(numbers, has_margin=options.border == "fill" and coverage[0].outside > 0)
        return {"frame": output, "base": frame}

    return render
