"""Running the filter on a source whose length is unknown until decoding finishes.

An output frame depends on a bounded window of the source. It is requested only when that window is known to exist, or
when the filter has been given the true length. So the pixels are the same as if the length had always been known.
"""

from __future__ import annotations

import concurrent.futures
from collections import deque
from collections.abc import Generator
from typing import TYPE_CHECKING

import vapoursynth as vs

from ...core.limits import MAX_LENGTH
from ..ffmpeg import POLL_SECONDS
from ..messages import SettingError
from ..timestamps import MAX_REORDERING
from .frame_buffer import PipeBuffer, usual_capacity
from .source import Source

if TYPE_CHECKING:
    from ...plugin.graphs import Filter

READ_AHEAD = MAX_REORDERING + 1  # frames beyond the filter's reach that are decoded, to put their timestamps in order


def buffered_frames() -> int:
    """The fewest that the buffer holds beside those of the filter."""
    return READ_AHEAD + pending_frames()


def pending_frames() -> int:
    """The most output frames that `render` holds."""
    return 1 + int(vs.core.num_threads)


def prepare(source: Source, stabilizer: Filter, numbers: range, tripod: int | None) -> None:
    """Choose what the buffer holds, and check the frame numbers that the user gave."""
    buffer, (before, after), holding = source.buffer, stabilizer.reach, stabilizer.holding
    if isinstance(buffer, PipeBuffer):
        buffer.pinned = range(0) if tripod is None else range(tripod - before, tripod + after + 1)
        # A frame that comes back from the file is held by the filter alone, so the two then share no frames.
        extra = min(numbers.start, before) + len(buffer.pinned)
        is_shared = not holding.analysis_ring and extra <= holding.spare
        buffer.max_in_memory = holding.spare + buffered_frames() + holding.ring * is_shared
    else:
        buffer.capacity = min(usual_capacity(), buffered_frames() + holding.spare)
        if tripod is not None or holding.analysis_ring:
            source.count_frames()  # seeking needs the index
    if source.reader.length is None:
        buffer.capacity = None
        buffer.forget_before(numbers.start - before)
    if not buffer.has(numbers.start):
        raise SettingError(f"frames starts at {numbers.start}, but the last frame is {(source.reader.length or 0) - 1}")
    if tripod is not None:
        buffer.has(tripod + after)
        if not buffer.has(tripod):
            raise ValueError(f"tripod must be a frame number from 0 to {(source.reader.length or 0) - 1}; got {tripod}")


def render(clip: vs.VideoNode, source: Source, stabilizer: Filter, numbers: range) -> Generator[vs.VideoFrame]:
    """The frames of `numbers` that exist, in order. Enough are requested ahead to keep every thread busy."""
    buffer, pending = source.buffer, deque[concurrent.futures.Future[vs.VideoFrame]]()
    try:
        for n in numbers:
            buffer.has(n + stabilizer.reach.after + READ_AHEAD)
            _check_length(source, stabilizer.clip.num_frames, n + stabilizer.reach.after)
            if source.reader.length is not None:
                stabilizer.length.frames = source.reader.length
                if n >= source.reader.length:
                    break
            pending.append(clip.get_frame_async(n))
            if len(pending) >= pending_frames():
                yield result_of(pending.popleft())
                buffer.forget_before(n - len(pending) - stabilizer.behind)
        while pending:
            yield result_of(pending.popleft())
    except Exception:
        concurrent.futures.wait(pending)  # or they would go on reading a source that is being closed
        raise


def _check_length(source: Source, length: int, decoded: int) -> None:
    """Only stored motion can give the filter a wrong `length`. The source is known up to frame `decoded`."""
    if length not in (MAX_LENGTH, source.reader.length) and (source.reader.length is not None or decoded >= length):
        raise ValueError(f"the motion has {length} frames, and {source.name} has {source.reader.length or 'more'}")


def result_of[T](future: concurrent.futures.Future[T]) -> T:
    """Wait in a way that Ctrl-C can interrupt."""
    while not future.done():
        concurrent.futures.wait([future], POLL_SECONDS)
    return future.result()
