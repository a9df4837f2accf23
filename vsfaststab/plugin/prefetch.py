"""The scheduled graph for frames or for fields, and its prefetching. Prefetching changes the speed, never a picture."""

import threading
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import vapoursynth as vs

from ..core.stage import SHORT_BATCH, Needs, Reach, Stage, in_order, last_ready
from .budget import Holding
from .frames import Reader
from .graph import SOURCE, Pipeline, Recording
from .scheduler import Node, Span, Work, schedule

CATCH_UP = 32  # frames; the window that a seek reads ends less than this before the end of the filter's reach


class ScheduledGraph[R: Pipeline | Recording]:
    def __init__(
        self, function: str, reads: R, reader: Reader, clips: Mapping[Stage[Any], Node], holding: Holding
    ) -> None:
        self.reads, self.reader, source = reads, reader, clips[SOURCE]
        self._ahead = ahead = holding.prefetch * reader.per_frame
        self._upcoming = [read.stage.span(read.last + 1, read.last + ahead) for read in reads.prefetched if ahead]
        self._prefetching = threading.Lock()
        self.nodes = schedule(function, [*reads.all, *self._upcoming], clips, source.extent)
        self._needs = Needs(reads.all)
        self._small = reads.entries[SOURCE]
        self.reach = Reach(self._needs.reach[SOURCE].before, self._needs.reach[SOURCE].after + ahead)
        self._run, self._has_short_ring = holding.run * reader.per_frame, holding.analysis_ring > 0
        # Where the last prefetches ended, so that most frames need none of their own.
        self._decoded_to = self._prefetched_to = -1
        # Decode only as many frames at once as are painted at once, so that no wait is long.
        self._at_once = max(min(vs.core.num_threads, holding.run) * reader.per_frame // SHORT_BATCH, 1) * SHORT_BATCH

    @cached_property
    def _analysis(self) -> list[Stage[Any]]:
        """The stages that every frame needs, each after those that it reads."""
        return [stage for stage in in_order(self.reads.prefetched[:1]) if stage.work]

    @cached_property
    def _samplers(self) -> list[Stage[Any]]:
        """Those of them that read the source again, once it has been shrunk."""
        readers = (each for each in self._analysis if any(read.stage is SOURCE for read in each.reads))
        return [stage for stage in readers if stage is not self._small and not stage.condition]

    def has_analysed(self, n: int) -> bool:
        return self.nodes[self.reads.analysed].has(n * self.reader.per_frame) and self.has_shrunk(n)

    def window_start(self, n: int) -> int:
        """The first source frame that frame `n` needs."""
        return max(self._needs.frames(SOURCE, n * self.reader.per_frame).start // self.reader.per_frame, 0)

    def has_shrunk(self, n: int) -> bool:
        return self.nodes[self._small].has(n * self.reader.per_frame)

    def read_window(self, n: int) -> Work[None]:
        """After a seek, read the frames that `n` needs in order. Each backward jump would cost the decoder a whole GOP.

        The analysis follows one run of frames behind, so that other threads have work while the decoder runs. Stored
        motion is read at the same time. Its window is the longer one, so the source's runs are then shorter.
        """
        per_frame, entries = self.reader.per_frame, self.reads.entries
        fields, stages = (n * per_frame, (n + 1) * per_frame - 1), (*entries, *entries.values(), *self._analysis)
        ends = {stage: [self._needs.frames(stage, each) for each in fields] for stage in stages}
        starts = {stage: max(first.start, 0) for stage, (first, _) in ends.items()}
        if n == 0 and self._ahead:  # playback starts here, so keep the decoder busy while the last stages run
            whole = [range(self._small.batch_start(self.reach.after + 1))]
            ends |= dict.fromkeys((SOURCE, self._small, *self._samplers), whole)
        count = self.nodes[SOURCE].extent.count()
        windows = {clip: range(starts[clip], min(ends[clip][-1].stop, count)) for clip in entries}
        longest = max(map(len, windows.values()))
        for done in range(0, longest, self._run):
            before, after = (
                {clip: own.start + read * len(own) // longest - 1 for clip, own in windows.items()}
                for read in (done, done + self._run)
            )
            ready = last_ready(self._analysis, before) | last_ready(entries.values(), after)
            for clip, entry in entries.items():
                # A short ring may have lost a frame by the time that a second thread's request for it has its turn.
                if self._has_short_ring or not self.nodes[entry].span(before[clip] + 1, after[clip]).missing():
                    starts[clip] = after[clip] + 1
            spans = []
            for stage, last in ready.items():
                if starts[stage] <= (last := min(last, ends[stage][-1][-1])):
                    spans.append(self.nodes[stage].span(starts[stage], last))
                    starts[stage] = last + 1
            yield spans

    def decode_ahead(self, n: int) -> Work[list[Span]]:
        """Decode and shrink upcoming frames in order, and wait for those that frame `n` or its prefetch needs.

        Otherwise all threads would wait while a batch is decoded, and requests out of order would make a source filter
        open more decoders, of a gigabyte each at 4K. Returns the last request, to be sent with the frame's own.
        """
        number, node = n * self.reader.per_frame, self.nodes[self._small]
        stop = self._small.batch_start(number + self.reach.after + 1)
        first = self._small.batch_start(max(stop - CATCH_UP * self.reader.per_frame, number))
        first = self._decoded_to if first < self._decoded_to <= stop else first
        if first == stop:
            return []
        needed = self._needs.frames(SOURCE, number + self.reader.per_frame - 1 + self._ahead)[-1]
        for start in range(first, stop, self._at_once):
            end = min(start + self._at_once, stop)
            if (some := node.span(start, end - 1)).missing():
                # The previous step's frames are sampled meanwhile, before a short ring loses them.
                spans = [some, *(self.nodes[each].span(start - self._at_once, start - 1) for each in self._samplers)]
                if end > needed:
                    self._decoded_to = end  # so that no other frame waits for these
                    return spans
                yield spans
        self._decoded_to = stop
        return []

    def analyse_ahead(self, numbers: range, has_margin: bool = False) -> Work[None]:
        """Request the analysis of the next few frames. One thread waits for it, while the others go on painting.

        Otherwise every frame in flight would wait for the same batch, whose stages run one after another.
        """
        goal = (numbers[-1] + self._ahead) // SHORT_BATCH
        if self._upcoming and goal != self._prefetched_to and self._prefetching.acquire(blocking=False):
            try:
                yield [self.nodes.span(read, numbers) for read in self._upcoming[: 1 + has_margin]]
                self._prefetched_to = goal
            finally:
                self._prefetching.release()
