"""The graph for frames or the one for fields, with the requests that only make it faster: none changes a picture."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

from ..core.stage import Read, Stage, reach_of
from .frames import Reader
from .graph import SOURCE, Pipeline
from .pictures import Pictures
from .scheduler import Node, Work, schedule

SEEK_RUN = 16  # frames asked for at once: threads may shuffle them, and a source filter keeps about so many
LEAD = 8  # frames: painting them takes about as long as a batch's chain of stages, and the reach stays within 150


class Scan:
    def __init__(
        self, reads: Pipeline, reader: Reader, clips: Mapping[Stage[Any], Node], lead: int, has_room: bool
    ) -> None:
        """`has_room` if the ring holds all the frames that a margin may show."""
        self.reads, self.reader, source = reads, reader, clips[SOURCE]
        ahead = lead * reader.per_frame
        wanted = reads.transforms, reads.links
        self._upcoming = [read.stage.span(read.last + 1, read.last + ahead) for read in wanted if ahead]
        self._leading = threading.Lock()
        self.nodes = schedule([*reads, *self._upcoming], clips, source.length)
        self.pictures = Pictures(source.clip, reader, -reads.source.first if has_room else 1)
        # The stages that read the source, small picture first, each with its reach.
        self._from_source = [
            stage.span(-reach.before, reach.after)
            for stage, reach in reversed(reach_of(reads).items())
            if any(read.stage is SOURCE for read in stage.reads)
        ]

    def has_analysed(self, n: int) -> bool:
        number = n * self.reader.per_frame
        return not self.nodes[self.reads.steps.stage].span(number, number).missing()

    def read_past(self, n: int) -> Work[None]:
        """After a seek the stages would ask for frames out of order, and each step back costs a decoder a whole GOP."""
        return self._in_order(self._from_source[:1], n, 0)

    def read_window(self, n: int) -> Work[None]:
        """How far ahead a frame needs depends on its place among the batches, so the last runs are left to that."""
        ahead = self._from_source[0].last - 2 * SEEK_RUN * self.reader.per_frame
        return self._in_order(self._from_source, n, max(ahead, 0))

    def _in_order(self, reads: Sequence[Read[Any]], n: int, ahead: int) -> Work[None]:
        number, run = n * self.reader.per_frame, SEEK_RUN * self.reader.per_frame
        for first in range(max(number + reads[0].first, 0), number + ahead + 1, run):
            yield [self.nodes[read.stage].span(first, min(first + run - 1, number + ahead)) for read in reads]

    def lead(self, numbers: range, has_margin: bool) -> Work[None]:
        """One frame at a time waits for the analysis of the next few, which other threads paint meanwhile.

        Otherwise every frame in flight would wait for the same batch, whose stages run one after another.
        """
        if self._upcoming and self._leading.acquire(blocking=False):
            try:
                yield [self.nodes.span(read, numbers) for read in self._upcoming[: 1 + has_margin]]
            finally:
                self._leading.release()
