"""Checking what `Stabilize` is given, and building its graph."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import vapoursynth as vs

from ..core.tempo import USUAL_RATE, frames_in
from ..inference import Networks
from ..options import ARGUMENTS, Effort, Options, Preset
from ..stored.fitting import Fitting
from .arguments import check_names, errors_of, in_fields, mask_input, open_networks
from .frames import layouts_for
from .graph import MOTION, Pipeline, measuring, pipeline, recalling
from .graphs import Filter, Graphs, Plan, fits_ring
from .limits import check_clip, check_source
from .motion_clip import MotionClip
from .output import painter

FUNCTION = "Stabilize"


def build(clip: vs.VideoNode, mask: vs.VideoNode | None = None, **given: Any) -> vs.VideoNode:
    return build_filter(clip, mask, False, **given).clip


def build_filter(
    clip: vs.VideoNode, mask: vs.VideoNode | None, is_held: bool, /, motion: vs.VideoNode | None = None, **given: Any
) -> Filter:
    """Set `is_held` if the host keeps the clip's frames in memory, so that the ring need not copy them."""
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

    if fitting:
        plans = [recalled_plan(stored, fitting, options, networks, per_frame) for per_frame in (1, 2)]
        graphs = Graphs(FUNCTION, clip, plans, lru_cache(maxsize=16)(fitting.layout), stored.header.rate, is_held)
    else:
        rate = float(clip.fps) or USUAL_RATE
        chain = mask_chain_for(clip, options.preset, networks)
        plans = [_measured_plan(mask, options, chain, networks, rate, per_frame) for per_frame in (1, 2)]
        graphs = Graphs(FUNCTION, clip, plans, layouts_for(clip, options.effort().analysis_area), rate, is_held)
    return graphs.filter("Render", painter(graphs, networks, options, fitting), clip)


def mask_chain_for(clip: vs.VideoNode, preset: Preset, networks: Networks) -> int:
    """The preset's, or less if the clip's frames are too large for the ring: it is the cheapest look-ahead to cut.

    No other option has a say, since stored motion must give the same bits with any of them.
    """
    rate, options = float(clip.fps) or USUAL_RATE, Options(preset=preset)
    chains = range(options.effort().mask_chain, 0, -1)
    return next((n for n in chains if fits_ring(_measured_plan(None, options, n, networks, rate, 1).reads, clip)), 0)


def _effort(options: Options, mask_chain: int, rate: float, per_frame: int) -> Effort:
    effort = options.effort()
    radius = frames_in(effort.fill_radius / USUAL_RATE, rate) if options.fill_radius is None else options.fill_radius
    return replace(effort, fill_radius=radius * per_frame, mask_chain=mask_chain)


def _measured_plan(
    mask: vs.VideoNode | None, options: Options, mask_chain: int, networks: Networks, rate: float, per_frame: int
) -> Plan[Pipeline]:
    effort = _effort(options, mask_chain, rate, per_frame)
    options, rate = in_fields(options, per_frame), rate * per_frame
    measured, pictures = measuring(options, effort, networks, rate, mask is not None)
    return Plan(pipeline(measured, pictures, options, effort, networks, rate), mask_input(mask, per_frame))


def recalled_plan(
    stored: MotionClip, fitting: Fitting, options: Options, networks: Networks, per_frame: int
) -> Plan[Pipeline]:
    """The rate is that of the measured clip, so that a copy with another rate moves as it does."""
    header, options, rate = stored.header, in_fields(options, per_frame), stored.header.rate * per_frame
    effort = _effort(options, header.mask_chain, header.rate, per_frame)
    reads = pipeline(*recalling(options, fitting, rate), options, effort, networks, rate)
    return Plan(reads, {MOTION: stored.node(per_frame)})
