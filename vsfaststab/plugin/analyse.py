"""`Analyse`: the measuring stages alone, with a last node that stores their results in a motion clip."""

from typing import Any

import vapoursynth as vs

from ..options import ANALYSE_ARGUMENTS, Options
from ..stored import codec
from ..stored.header import KEPT_OPTIONS, Header
from ..stored.record import StoredFrame
from .arguments import check_names, errors_of, in_fields, mask_input, open_networks
from .budget import Host
from .frames import layouts_for
from .graph import Recording, measuring, recording
from .graphs import Filter, Graphs, Plan
from .limits import check_clip, check_source
from .motion_clip import blank_motion, motion_frame
from .scheduler import Answer, Work

FUNCTION = "Analyse"


def analyse(clip: vs.VideoNode, mask: vs.VideoNode | None = None, **given: Any) -> vs.VideoNode:
    return analysis_filter(clip, mask, None, **given)[0].clip


def analysis_filter(
    clip: vs.VideoNode, mask: vs.VideoNode | None, host: Host | None, /, **given: Any
) -> tuple[Filter, Header]:
    with errors_of(FUNCTION):
        check_names(given, ANALYSE_ARGUMENTS)
        options = Options(**given)
        check_clip("clip", clip)
        check_source(clip, options)
        if mask is not None:
            check_clip("mask", mask)
        networks = open_networks(FUNCTION, options)
    effort, core = options.effort(), vs.core.core
    header = Header(
        frames=clip.num_frames,
        width=clip.width,
        height=clip.height,
        fps_num=clip.fps.numerator,
        fps_den=clip.fps.denominator,
        analysis_area=effort.analysis_area,
        mask_chain=effort.mask_chain,
        has_marks=options.overlays,
        has_repeats=True,
        **{name: getattr(options, name) for name in KEPT_OPTIONS},
    )

    def plan(per_frame: int) -> Plan[Recording]:
        stages = measuring(in_fields(options, per_frame), effort, networks, header.rate * per_frame, mask is not None)
        return Plan(recording(*stages, effort), mask_input(mask, per_frame))

    layouts = layouts_for(clip, effort.analysis_area)
    graphs = Graphs(FUNCTION, clip, [plan(1), plan(2)], layouts, header.rate, options.max_memory, host)
    header_bytes = header.to_bytes()

    def store(n: int) -> Work[Answer]:
        source, graph, numbers, is_running = yield from graphs.turn(n)
        (records,) = yield [graph.nodes.span(graph.reads.records, numbers)]
        stored = StoredFrame(n, source.pixel_aspect or 1, source.scan, [records[number] for number in numbers])
        if is_running:
            yield from graph.analyse_ahead(numbers)
        return motion_frame(core, header_bytes, codec.encode(stored))

    return graphs.filter("Store", store, blank_motion(header)), header
