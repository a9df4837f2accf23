"""Checking what `Stabilize` is given, and building its graph."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import vapoursynth as vs

from ..core.stage import SHORT_BATCH, Reach, reach_of
from ..core.tempo import USUAL_RATE, frames_in
from ..core.text import escaped
from ..inference import InferenceError, Networks, unknown_models
from ..options import RULES, Effort, Options
from .bridge import internal
from .frames import Reader
from .graph import SOURCE, USER_MASK, Pipeline, pipeline
from .limits import check_clip, check_source
from .output import output_node
from .prefetch import PREFETCH, SEEK_RUN, ScheduledGraph
from .scheduler import Length, Node
from .sources import Sources

MAX_RING_BYTES = 3.6e9  # of source frames in the ring buffer; beyond this, frames are decoded a second time instead
SOURCE_CACHE_BYTES = 1e8  # BestSource's cache; a request for an older frame makes it open another decoder
SMALL_CACHE = 4  # output frames in the core's cache at first, instead of 20; it grows if frames are requested again


def _frames_within(size: float, clip: vs.VideoNode) -> int:
    pixel_format = clip.format
    chroma = (pixel_format.num_planes - 1) / 2 ** (pixel_format.subsampling_w + pixel_format.subsampling_h)
    samples = clip.width * clip.height * (1 + chroma)
    return max(1, int(size / (samples * pixel_format.bytes_per_sample)))


def _ring_frames(reads: Pipeline) -> int:
    """How many source frames lie from the newest that is analysed to the oldest that a margin may show."""
    return reach_of(reads.all)[SOURCE].after - reads.source.first + 1


class Filter(NamedTuple):
    """The result, with what a host must know to feed it from a stream of unknown length."""

    clip: vs.VideoNode
    length: Length
    reach: Reach  # the source frames that an output frame may ask for
    behind: int  # how many earlier source frames it still needs when frames are rendered in order
    fits_in_memory: bool  # whether the frames from there to the end of the reach fit in memory


def build(clip: vs.VideoNode, mask: vs.VideoNode | None = None, **given: Any) -> vs.VideoNode:
    return build_filter(clip, mask, False, **given).clip


def build_filter(clip: vs.VideoNode, mask: vs.VideoNode | None, is_held: bool, /, **given: Any) -> Filter:
    """Set `is_held` if the host keeps the clip's frames in memory, so that the ring need not copy them."""
    try:
        if unknown := sorted(given.keys() - RULES.keys()):
            raise ValueError(f'an option must be one of {", ".join(RULES)}, mask; got "{unknown[0]}"')
        options = Options(**given)
        check_clip("clip", clip)
        check_source(clip, options)
        if mask is not None:
            check_clip("mask", mask)
        networks = Networks(options.device, options.device_id, options.model_dir)
    except (ValueError, OSError, InferenceError) as error:
        raise vs.Error(f"Stabilize: {error}") from None
    if networks.choice:
        vs.core.log_message(vs.MESSAGE_TYPE_INFORMATION, f"Stabilize: {networks.choice}")
    for warning in unknown_models(options.model_dir):
        vs.core.log_message(vs.MESSAGE_TYPE_WARNING, escaped(f"Stabilize: {warning}"))

    rate, effort, ring_limit = float(clip.fps) or USUAL_RATE, options.effort(), _frames_within(MAX_RING_BYTES, clip)
    if options.fill_radius is None:
        effort = replace(effort, fill_radius=frames_in(effort.fill_radius / USUAL_RATE, rate))

    def reads_for(effort: Effort, per_frame: int) -> Pipeline:
        edges = options.edges and options.edges.in_fields(per_frame)
        in_fields = replace(options, tripod=options.tripod and options.tripod * per_frame, edges=edges)
        effort = replace(effort, fill_radius=effort.fill_radius * per_frame)
        return pipeline(in_fields, effort, networks, rate * per_frame, mask is not None)

    while (needed := _ring_frames(reads_for(effort, 1))) > ring_limit and effort.mask_chain:
        effort = replace(effort, mask_chain=effort.mask_chain - 1)  # the cheapest look-ahead to do without
    needed += vs.core.num_threads
    prefetch = PREFETCH if vs.core.num_threads > 1 and needed + PREFETCH <= ring_limit else 0
    held = min(needed + prefetch, ring_limit, clip.num_frames)
    length, run = Length(clip.num_frames), min(SEEK_RUN, _frames_within(SOURCE_CACHE_BYTES, clip))
    ring = internal("InternalRing")(clip, held, not is_held)
    spare = run + SHORT_BATCH if held < length.frames else 0  # frames that may be decoded before the first is read
    sources = Sources(ring, length, held if needed <= ring_limit else 1, spare)

    def scheduled(per_frame: int) -> ScheduledGraph:
        reads, reader = reads_for(effort, per_frame), Reader(effort.analysis_area, rate, per_frame)
        clips: dict[Any, Node] = {SOURCE: sources.node_for(reader)}
        if mask is not None:
            clips[USER_MASK] = Node.of_clip(mask, per_frame, lambda frame, _: np.asarray(frame[0]))
        return ScheduledGraph(reads, reader, clips, prefetch, run)

    # Build both graphs: reading a frame now to see whether it is interlaced would read outside the promised window.
    frames, fields = scheduled(1), scheduled(2)
    reach = Reach(*(max(own, field // 2 + 1) for own, field in zip(frames.reach, fields.reach, strict=True)))
    output = output_node(sources, frames, fields, networks, options)
    if needed > ring_limit:
        output.std.SetVideoCache(maxsize=SMALL_CACHE)
    return Filter(output, length, reach, -frames.reads.source.first, needed <= ring_limit)
