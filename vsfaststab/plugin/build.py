"""Checking what `Stabilize` is given, and building its graph."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import vapoursynth as vs

from ..core.tempo import USUAL_RATE, frames_in
from ..inference import Networks
from ..options import ARGUMENTS, Effort, Options
from ..stored.fitting import Fitting
from .arguments import check_names, errors_of, in_fields, mask_input, open_networks
from .budget import Host
from .frames import LayoutOf, layouts_for
from .graph import MOTION, Pipeline, measuring, pipeline, recalling
from .graphs import Filter, Graphs, Plan
from .limits import check_clip, check_source
from .motion_clip import MotionClip
from .output import painter

FUNCTION = "Stabilize"


def build(clip: vs.VideoNode, mask: vs.VideoNode | None = None, **given: Any) -> vs.VideoNode:
    return build_filter(clip, mask, None, **given).clip


def build_filter(
    clip: vs.VideoNode,
    mask: vs.VideoNode | None,
    host: Host | None,
    /,
    motion: vs.VideoNode | None = None,
    **given: Any,
) -> Filter:
    with errors_of(FUNCTION):
        check_names(given, ARGUMENTS)
        options, fitting = Options(**given), None
        check_clip("clip", clip)
        check_source(clip, options)
        if mask is not None:
            check_clip("mask", mask)
        if motion is not None:
            if mask is not None:
                raise ValueError("mask has no effect on stored motion; give it to the analysis instead")
            stored = MotionClip(motion)
            fitting = stored.fit(clip)
            options = stored.options_for(given, fitting)
        networks = open_networks(FUNCTION, options)

    layouts: LayoutOf
    if fitting:
        plans = [recalled_plan(stored, fitting, options, networks, per_frame) for per_frame in (1, 2)]
        rate, layouts = stored.header.rate, lru_cache(maxsize=16)(fitting.layout)
    else:
        rate, layouts = float(clip.fps) or USUAL_RATE, layouts_for(clip, options.effort().analysis_area)
        plans = [_measured_plan(mask, options, networks, rate, per_frame) for per_frame in (1, 2)]
    graphs = Graphs(FUNCTION, clip, plans, layouts, rate, options.max_memory, host)
    return graphs.filter("Render", painter(graphs, networks, options, fitting), clip)


def _effort(options: Options, rate: float, per_frame: int) -> Effort:
    effort = options.effort()
    radius = frames_in(effort.fill_radius / USUAL_RATE, rate) if options.fill_radius is None else options.fill_radius
    return replace(effort, fill_radius=radius * per_frame)


def _measured_plan(
    mask: vs.VideoNode | None, options: Options, networks: Networks, rate: float, per_frame: int
) -> Plan[Pipeline]:
    effort = _effort(options, rate, per_frame)
    options, rate = in_fields(options, per_frame), rate * per_frame
    measured, pictures = measuring(options, effort, networks, rate, mask is not None)
    return Plan(pipeline(measured, pictures, options, effort, networks, rate), mask_input(mask, per_frame))


def recalled_plan(
    stored: MotionClip, fitting: Fitting, options: Options, networks: Networks, per_frame: int
) -> Plan[Pipeline]:
    """The rate is that of the measured clip, so that a copy with another rate moves as it does."""
    header, options, rate = stored.header, in_fields(options, per_frame), stored.header.rate * per_frame
    effort = replace(_effort(options, header.rate, per_frame), mask_chain=header.mask_chain)
    reads = pipeline(*recalling(options, fitting, rate), options, effort, networks, rate)
    return Plan(reads, {MOTION: stored.node(per_frame)})
