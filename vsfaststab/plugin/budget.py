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
FREE_SHARE = 0.6  # of the rest, which is the default budget: other filters and programs need memory too
DECODER_FRAMES = 20  # about what an H.264 decoder takes; they are left free whatever the budget is
SOURCE_CACHE_BYTES = 100 * MEGABYTE  # BestSource's cache; a request for an older frame makes it open another decoder
SEEK_RUN = 16  # most frames requested at once: threads may reorder them, and a source filter caches about this many
PREFETCH = 5  # frames; painting them takes about as long as analysing a batch
ANALYSIS_RING = 3 * SHORT_BATCH  # frames: a batch that is decoded, one that is sampled, and one between them
SMALLER_FILL = "lower fill_radius, or choose the fast preset or another border"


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


class _Budget(NamedTuple):
    free: int  # bytes, as are the next two
    chosen: float  # by the user, or by default
    frame: float
    is_default: bool
    held: int  # frames that the host holds, as is the next
    decoder: int

    @classmethod
    def of(cls, clip: vs.VideoNode, length: int, max_memory: int | None, host: Host) -> "_Budget":
        free, frame = free_memory(), frame_bytes(clip) * host.size
        held, reserved, decoder = (min(count, length) for count in (host.held, host.reserved, DECODER_FRAMES))
        chosen = max_memory * MEGABYTE if max_memory else FREE_SHARE * (free - ANALYSIS_BYTES - reserved * frame)
        return cls(free, chosen, frame, not max_memory, held, decoder)

    def frames(self, decoders: int) -> int:
        """How many the filter may hold beside this many decoders."""
        return int(max(min(self.chosen, self._left_by(decoders)), 0) / self.frame) - self.held

    def refusal(self, frames: int, decoders: int, clip: vs.VideoNode, remedy: str) -> ValueError:
        need, free = (frames + self.held) * self.frame, f"{self.free // MEGABYTE} MB"
        needed = f"{frames + self.held} frames of {clip.width}x{clip.height} need {math.ceil(need / MEGABYTE)} MB"
        if need > self._left_by(decoders):
            return ValueError(f"{needed}, and decoding needs more, but only {free} are free; {remedy}")
        value = f"{max(self.chosen, 0) // MEGABYTE:.0f}"
        limit = f"defaults to {value} with {free} free" if self.is_default else f"is {value}"
        return ValueError(f"{needed}, and max_memory {limit}; raise max_memory, or {remedy}")

    def _left_by(self, decoders: int) -> float:
        return self.free - ANALYSIS_BYTES - decoders * self.decoder * self.frame


def holding_for(reads: Pipeline | Recording, clip: vs.VideoNode, max_memory: int | None, host: Host | None) -> Holding:
    """`max_memory` is in MB. Raises a ValueError if even the fewest frames that will do exceed it."""
    host, threads = host or Host(None, 0), vs.core.num_threads
    length = min(host.length or clip.num_frames, clip.num_frames)
    budget = _Budget.of(clip, length, max_memory, host)
    prefetch, run = PREFETCH * (threads > 1), min(SEEK_RUN, max(1, int(SOURCE_CACHE_BYTES / frame_bytes(clip))))

    window = min(reach_of(reads.all)[SOURCE].after + reads.behind + 1 + threads, length)
    if window <= (allowed := budget.frames(decoders=1)):
        prefetch *= min(window + prefetch, length) <= allowed
        ring = min(window + prefetch, length)
        return Holding(ring, 0, prefetch, run, allowed - ring)
    if isinstance(reads, Recording):
        raise budget.refusal(window, 1, clip, "analyse a smaller copy")

    ahead = reads.source.last + 1 + threads
    if (least := reads.source.last + ahead + ANALYSIS_RING) >= window:  # reading twice would save nothing
        raise budget.refusal(window, 1, clip, SMALLER_FILL)
    if least > (allowed := budget.frames(decoders=2)):
        raise budget.refusal(least, 2, clip, SMALLER_FILL)
    # Only a repeat is filled from further back than the radius, so those frames are held if there is room.
    ring = min(reads.behind + ahead, allowed - ANALYSIS_RING)
    return Holding(ring, ANALYSIS_RING, prefetch, min(run, SHORT_BATCH), allowed - ring - ANALYSIS_RING)
