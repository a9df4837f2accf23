"""The graph for frames or the one for fields, with the requests that only make it faster: none changes a picture."""

import threading
from collections.abc import Mapping
from typing import Any

import vapoursynth as vs

from ..core.stage import Needs, Reach, Stage, last_ready, reach_of
from .frames import Reader
from .graph import SOURCE, Pipeline
from .scheduler import Node, Span, Work, schedule

SEEK_RUN = 16  # frames asked for at once, at most: threads may shuffle them, and a source filter keeps about so many
CATCH_UP = 32  # frames; a seek's window ends less than this before the furthest that any frame needs
LEAD = 5  # frames: painting them takes about as long as a batch's chain of stages, and the reach stays within 150


class Scan:
    def __init__(self, reads: Pipeline, reader: Reader, clips: Mapping[Stage[Any], Node], lead: int, run: int) -> None:
        """A seek asks for `run` frames at once."""
        self.reads, self.reader, source = reads, reader, clips[SOURCE]
        ahead = lead * reader.per_frame
        wanted = reads.transforms, reads.links
        self._upcoming = [read.stage.span(read.last + 1, read.last + ahead) for read in wanted if ahead]
        self._leading = threading.Lock()
        self.nodes = schedule([*reads.all, *self._upcoming], clips, source.extent)
        self._needs = Needs(reads.all)
        self._analysis = [stage for stage in reversed(reach_of([reads.transforms])) if stage not in clips]
        self._small, furthest = self._analysis[0], self._needs.reach[SOURCE].after + ahead
        self.reach = Reach(self._needs.reach[SOURCE].before, furthest)
        self._decoded = self._small.span(furthest - CATCH_UP * reader.per_frame, furthest)
        self._run = run * reader.per_frame
        self._decoded_to = 0  # where the last look ended, which spares the next most of its span
        self._at_once = min(vs.core.num_threads, run) * reader.per_frame  # as many as are painted, so no wait is long

    def has_analysed(self, n: int) -> bool:
        number = n * self.reader.per_frame
        return not self.nodes[self.reads.steps.stage].span(number, number).missing()

    def window_start(self, n: int) -> int:
        """The first source frame that frame `n` needs."""
        return max(self._needs.frames(SOURCE, n * self.reader.per_frame).start // self.reader.per_frame, 0)

    def has_shrunk(self, n: int) -> bool:
        number = n * self.reader.per_frame
        return not self.nodes[self._small].span(number, number).missing()

    def read_window(self, n: int) -> Work[None]:
        """After a seek the stages would ask for frames out of order, and each step back costs a decoder a whole GOP.

        The analysis follows a run behind, so that other threads have work while the decoder runs.
        """
        per_frame, run = self.reader.per_frame, self._run
        fields = n * per_frame, (n + 1) * per_frame - 1
        ends = {stage: [self._needs.frames(stage, each) for each in fields] for stage in (SOURCE, *self._analysis)}
        starts = {stage: max(first.start, 0) for stage, (first, _) in ends.items()}
        for start in range(starts[SOURCE], min(ends[SOURCE][-1].stop, self.nodes[SOURCE].extent.count()), run):
            ready = last_ready(self._analysis, SOURCE, start - 1)
            ready[SOURCE] = ready[self._small] = start + run - 1
            spans = []
            for stage, last in ready.items():
                if starts[stage] <= (last := min(last, ends[stage][-1][-1])):
                    spans.append(self.nodes[stage].span(starts[stage], last))
                    starts[stage] = last + 1
            is_known = not self.nodes[self._small].span(start, start + run - 1).missing()
            yield [span for span in spans if span.slots or not is_known]

    def decode_ahead(self, n: int) -> Work[list[Span]]:
        """Each frame has one more decoded and shrunk, in order, and first any that it needs itself.

        Otherwise all threads would wait while a batch's frames are, and a source filter that is asked out of order
        would open more decoders, of a gigabyte each at 4K. The last request is returned, to go with the frame's own.
        """
        number, node = n * self.reader.per_frame, self.nodes[self._small]
        first, last = number + self._decoded.first, number + self._decoded.last
        needed = self._needs.frames(SOURCE, number + self.reader.per_frame - 1)[-1]
        span = node.span(self._decoded_to if first < self._decoded_to <= last else first, last)
        for missing in span.missing()[:: self._at_once]:
            first = self._decoded_to = missing - node.offset
            some = [node.span(first, min(first + self._at_once - 1, span.frames[-1]))]
            if first + self._at_once > needed:
                return some
            yield some
        self._decoded_to = last
        return []

    def lead(self, numbers: range, has_margin: bool) -> Work[None]:
        """One frame at a time waits for the analysis of the next few, which other threads paint meanwhile.

        Otherwise every frame in flight would wait for the same batch, whose stages run one after another.
        """
        if self._upcoming and self._leading.acquire(blocking=False):
            try:
                yield [self.nodes.span(read, numbers) for read in self._upcoming[: 1 + has_margin]]
            finally:
                self._leading.release()
