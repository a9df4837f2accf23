"""A clip's two scheduled graphs, for frames and for fields, and the ring of source frames that they share."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import vapoursynth as vs

from ..core.stage import SHORT_BATCH, Reach, Stage, reach_of
from .bridge import internal
from .frames import Frame, LayoutOf, Reader
from .graph import SOURCE, Pipeline, Recording
from .prefetch import PREFETCH, SEEK_RUN, ScheduledGraph
from .scheduler import Answer, Length, Node, Work, create_node
from .sources import Sources

MAX_RING_BYTES = 3.6e9  # of source frames in the ring buffer; beyond this, frames are decoded a second time instead
SOURCE_CACHE_BYTES = 1e8  # BestSource's cache; a request for an older frame makes it open another decoder
SMALL_CACHE = 4  # output frames in the core's cache at first, instead of 20; it grows if frames are requested again


class Filter(NamedTuple):
    """The result, with what a host must know to feed it from a stream of unknown length."""

    clip: vs.VideoNode
    length: Length
    reach: Reach  # the source frames that an output frame may ask for
    behind: int  # how many earlier source frames it still needs when frames are rendered in order
    fits_in_memory: bool  # whether the frames from there to the end of the reach fit in memory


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


def _frames_within(size: float, clip: vs.VideoNode) -> int:
    pixel_format = clip.format
    chroma = (pixel_format.num_planes - 1) / 2 ** (pixel_format.subsampling_w + pixel_format.subsampling_h)
    samples = clip.width * clip.height * (1 + chroma)
    return max(1, int(size / (samples * pixel_format.bytes_per_sample)))


def _behind(reads: Pipeline | Recording) -> int:
    return -reads.source.first if isinstance(reads, Pipeline) else 0


def _ring_frames(reads: Pipeline | Recording) -> int:
    """How many source frames lie from the newest that is analysed to the oldest that a margin may show."""
    return reach_of(reads.all)[SOURCE].after + _behind(reads) + 1


def fits_ring(reads: Pipeline, clip: vs.VideoNode) -> bool:
    return _ring_frames(reads) <= _frames_within(MAX_RING_BYTES, clip)


class Graphs[R: Pipeline | Recording]:
    """Both are built at once: reading a frame now to see whether it is interlaced would read outside its window."""

    def __init__(
        self, function: str, clip: vs.VideoNode, plans: list[Plan[R]], layout_of: LayoutOf, rate: float, is_held: bool
    ) -> None:
        """Set `is_held` if the host keeps the clip's frames in memory, so that the ring need not copy them."""
        reads, ring_limit = plans[0].reads, _frames_within(MAX_RING_BYTES, clip)
        self._function, self._behind, needed = function, _behind(reads), _ring_frames(reads) + vs.core.num_threads
        prefetch = PREFETCH if vs.core.num_threads > 1 and needed + PREFETCH <= ring_limit else 0
        held, self._fits = min(needed + prefetch, ring_limit, clip.num_frames), needed <= ring_limit
        self.length, run = Length(clip.num_frames), min(SEEK_RUN, _frames_within(SOURCE_CACHE_BYTES, clip))
        ring = internal("InternalRing")(clip, held, not is_held)
        # Frames that may be decoded before the first of them is read.
        spare = run + SHORT_BATCH if held < clip.num_frames else 0
        self.sources = Sources(ring, self.length, held if self._fits else 1, spare)

        def scheduled(plan: Plan[R], per_frame: int) -> ScheduledGraph[R]:
            reader = Reader(layout_of, rate, per_frame)
            clips = {SOURCE: self.sources.node_for(reader), **plan.clips}
            return ScheduledGraph(function, plan.reads, reader, clips, prefetch, run)

        self._frames, self._fields = map(scheduled, plans, (1, 2))

    def turn(self, n: int) -> Work[Turn[R]]:
        """Read frame `n`, and before it the frames that its analysis needs."""
        running = next((graph for graph in (self._frames, self._fields) if graph.has_analysed(n)), None)
        if not running:
            yield from (yield from self._likely_graph(n)).read_window(n)
        ahead = (yield from running.decode_ahead(n)) if running else []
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
        inputs = [self.sources.node, *self._frames.nodes.values(), *self._fields.nodes.values()]
        clip = create_node(self._function, name, work, inputs, length=like.num_frames, like=like)
        if not self._fits:
            clip.std.SetVideoCache(maxsize=SMALL_CACHE)
        both = zip(self._frames.reach, self._fields.reach, strict=True)
        reach = Reach(*(max(own, field // 2 + 1) for own, field in both))
        return Filter(clip, self.length, reach, self._behind, self._fits)
