"""A clip's two scheduled graphs, for frames and for fields, and the source frames that they share."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import vapoursynth as vs

from ..core.stage import SHORT_BATCH, Reach, Stage
from .arguments import errors_of
from .bridge import internal
from .budget import Holding, Host, holding_for
from .frames import Frame, LayoutOf, Reader
from .graph import SOURCE, Pipeline, Recording
from .prefetch import ScheduledGraph
from .scheduler import Answer, Length, Node, Work, create_node
from .sources import Sources, SourcesInOrder

SMALL_CACHE = 4  # output frames in the core's cache at first, instead of 20; it grows if frames are requested again


class Filter(NamedTuple):
    """The result, with what a host must know to feed it from a stream of unknown length."""

    clip: vs.VideoNode
    length: Length
    reach: Reach  # the source frames that an output frame may ask for
    behind: int  # how many earlier source frames it still needs when frames are rendered in order
    holding: Holding


class Plan[R](NamedTuple):
    """One of the two graphs, before it is scheduled."""

    reads: R
    clips: Mapping[Stage[Any], Node]  # the inputs other than the source


class Turn[R: Pipeline | Recording](NamedTuple):
    """A source frame, and the graph that its own properties choose."""

    source: Frame
    graph: ScheduledGraph[R]
    numbers: range  # of the frame, or of its fields
    is_running: bool  # whether it follows others, so that the next ones are worth prefetching


class Graphs[R: Pipeline | Recording]:
    """Both are built at once: reading a frame now to see whether it is interlaced would read outside its window."""

    def __init__(
        self,
        function: str,
        clip: vs.VideoNode,
        plans: list[Plan[R]],
        layout_of: LayoutOf,
        rate: float,
        max_memory: int | None,
        host: Host | None,
    ) -> None:
        reads, self._function, self.length = plans[0].reads, function, Length(clip.num_frames)
        with errors_of(function):
            self._holding = holding_for(reads, clip, max_memory, host)
        (ring, analysis_ring, _, run, _), self._behind = self._holding, reads.behind

        def ring_of(source: vs.VideoNode, size: int, copies: bool = host is None) -> vs.VideoNode:
            ring: vs.VideoNode = internal("InternalRing")(source, size, copies)
            return ring

        self.sources: Sources
        if analysis_ring and isinstance(reads, Pipeline):
            # With two readers, the core would cache the clip's frames in vain.
            uncached = ring_of(clip, 1, copies=False)
            self.sources = SourcesInOrder(ring_of(uncached, ring), self.length, ring, reads.source.last, run)
            self._analysed = Sources(ring_of(uncached, analysis_ring), self.length)
        else:
            # Frames that may be decoded before the first of them is read.
            spare = run + SHORT_BATCH if ring < clip.num_frames else 0
            self.sources = self._analysed = Sources(ring_of(clip, ring), self.length, ring, spare)

        def scheduled(plan: Plan[R], per_frame: int) -> ScheduledGraph[R]:
            reader = Reader(layout_of, rate, per_frame)
            clips = {SOURCE: self._analysed.node_for(reader), **plan.clips}
            return ScheduledGraph(function, plan.reads, reader, clips, self._holding)

        self._frames, self._fields = map(scheduled, plans, (1, 2))

    def turn(self, n: int) -> Work[Turn[R]]:
        """Read frame `n`, and before it the frames that its analysis needs."""
        running = next((graph for graph in (self._frames, self._fields) if graph.has_analysed(n)), None)
        if not running:
            yield from (yield from self._likely_graph(n)).read_window(n)
        ahead = (yield from running.decode_ahead(n)) if running else []
        yield from self.sources.load_around(n)
        (source,) = yield from self.sources.fetch([n], ahead)
        graph = self._fields if source.is_interlaced else self._frames
        per_frame = graph.reader.per_frame
        return Turn(source, graph, range(n * per_frame, (n + 1) * per_frame), running is not None)

    def _likely_graph(self, n: int) -> Work[ScheduledGraph[R]]:
        """Guess from the first frame of the window. Reading `n` now would make the decoder seek back afterwards."""
        for graph in (self._frames, self._fields):
            if graph.has_shrunk(graph.window_start(n)):
                return graph
        (first,) = yield from self.sources.fetch([min(self._frames.window_start(n), self._fields.window_start(n))])
        return self._fields if first.is_interlaced else self._frames

    def filter(self, name: str, work: Callable[[int], Work[Answer]], like: vs.VideoNode) -> Filter:
        """The last node, whose frames have the format of `like`."""
        rings = dict.fromkeys((self.sources.node, self._analysed.node))
        inputs = [*rings, *self._frames.nodes.values(), *self._fields.nodes.values()]
        clip = create_node(self._function, name, work, inputs, length=like.num_frames, like=like)
        if self._holding.analysis_ring:
            clip.std.SetVideoCache(maxsize=SMALL_CACHE)
        both = zip(self._frames.reach, self._fields.reach, strict=True)
        reach = Reach(*(max(own, field // 2 + 1) for own, field in both))
        return Filter(clip, self.length, reach, self._behind, self._holding)
