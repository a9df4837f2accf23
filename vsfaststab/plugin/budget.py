"""The memory budget: how many source frames are held. That changes the speed, and never a picture.

If the budget allows, one ring holds each frame from its analysis until the last margin that may show it. Otherwise
each frame is decoded twice: into a short ring for the analysis, and later into one that holds only the fill's frames.
"""

import math
from typing import NamedTuple

import vapoursynth as vs

from ..core.free_memory import free_memory
from ..core.stage import SHORT_BATCH, reach_of
from .graph import SOURCE, Pipeline, Recording

MEGABYTE = 10**6
ANALYSIS_BYTES = 150 * MEGABYTE  # of the free memory, left for the networks and the stages' results
FREE_SHARE = 0.6  # of the rest, which is the default budget: the decoders and other filters need frames too
SOURCE_CACHE_BYTES = 100 * MEGABYTE  # BestSource's cache; a request for an older frame makes it open another decoder
SEEK_RUN = 16  # most frames requested at once: threads may reorder them, and a source filter caches about this many
PREFETCH = 5  # frames; painting them takes about as long as analysing a batch
ANALYSIS_RING = 3 * SHORT_BATCH  # frames: a batch that is decoded, one that is sampled, and one between them


class Host(NamedTuple):
    """A program that keeps the clip's frames in memory itself, so that the ring shares them. Counts are in frames."""

    length: int | None  # that the clip is expected to have
    held: int  # beside those that the filter needs
    reserved: int = 0  # left out of the default budget, for an encoder
    size: float = 1  # of all that it keeps for a frame, over the frame itself


class Holding(NamedTuple):
    """All are numbers of frames."""

    ring: int  # from which frames are painted
    analysis_ring: int  # 0 if the analysis reads that same ring
    prefetch: int  # by which the analysis runs before the painting
    run: int  # requested from the source at once
    spare: int  # left of the budget


def frame_bytes(clip: vs.VideoNode) -> float:
    pixel_format = clip.format
    chroma = (pixel_format.num_planes - 1) / 2.0 ** (pixel_format.subsampling_w + pixel_format.subsampling_h)
    return float(clip.width * clip.height * (1 + chroma) * pixel_format.bytes_per_sample)


def holding_for(reads: Pipeline | Recording, clip: vs.VideoNode, max_memory: int | None, host: Host | None) -> Holding:
    """`max_memory` is in MB. Raises a ValueError if even the fewest frames that will do exceed it."""
    host, threads = host or Host(None, 0), vs.core.num_threads
    size, length = frame_bytes(clip) * host.size, min(host.length or clip.num_frames, clip.num_frames)
    free = 0 if max_memory else free_memory()
    budget = (
        max_memory * MEGABYTE
        if max_memory
        else FREE_SHARE * (free - ANALYSIS_BYTES - min(host.reserved, length) * size)
    )
    held, run = min(host.held, length), min(SEEK_RUN, max(1, int(SOURCE_CACHE_BYTES / frame_bytes(clip))))
    allowed, prefetch = int(budget / size) - held, PREFETCH * (threads > 1)

    least = whole = min(reach_of(reads.all)[SOURCE].after + reads.behind + 1 + threads, length)
    if whole <= allowed:
        prefetch *= min(whole + prefetch, length) <= allowed
        ring = min(whole + prefetch, length)
        return Holding(ring, 0, prefetch, run, allowed - ring)
    if isinstance(reads, Pipeline):
        least = min(2 * reads.source.last + 1 + threads + ANALYSIS_RING, whole)
        if least <= allowed:
            # Only a repeat is filled from further back, so those frames are held if there is room.
            ring = min(reads.behind + reads.source.last + 1 + threads, allowed - ANALYSIS_RING)
            return Holding(ring, ANALYSIS_RING, prefetch, min(run, SHORT_BATCH), allowed - ring - ANALYSIS_RING)

    need = f"{least + held} frames of {clip.width}x{clip.height} need {math.ceil((least + held) * size / MEGABYTE)} MB"
    limit = f"max_memory is {max_memory}"
    if not max_memory:
        limit = f"max_memory defaults to {max(int(budget / MEGABYTE), 0)} with {free // MEGABYTE} MB free"
    remedy = "analyse a smaller copy"
    if isinstance(reads, Pipeline):
        remedy = "lower fill_radius, or choose the fast preset or another border"
    raise ValueError(f"{need}, and {limit}; raise max_memory, or {remedy}")
