"""Stages as nodes of the core, on top of the generic filter in native/bridge/stage.c.

A node's work is a generator. It yields the spans of frames that it needs from other nodes. Once the core has computed
the missing ones, the generator is sent a `Window` for each span. At the end it returns its result.
"""

import traceback
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple, cast

import vapoursynth as vs

from ..core.limits import FrameError
from ..core.stage import Demanding, Read, Stage, reach_of
from ..core.text import escaped
from ..core.timeline import Window
from .bridge import internal
from .results import Results, Slot

type Work[T] = Generator[Sequence["Span"], Any, T]
type Answer = dict[str, Any]  # as native/bridge/stage.c describes it


@dataclass
class Length:
    """A clip's length. For a stream it starts too high, and is lowered once the end is found, before that is read."""

    frames: int


class Extent(NamedTuple):
    length: Length
    per_frame: int = 1  # frame numbers per frame: 2 in the graph for fields

    def count(self, spacing: int = 1) -> int:
        """How many frame numbers there are. The last key frame may lie beyond the clip's end."""
        numbers = self.length.frames * self.per_frame
        return numbers + (1 - numbers) % spacing


@dataclass(frozen=True, eq=False)
class Node:
    """Values by frame number, from a clip: each of its frames serves `stride` frame numbers."""

    clip: vs.VideoNode
    extent: Extent
    values: Results | Callable[[vs.VideoFrame, int], Any]  # a stage's results, or how to read a clip of pictures
    stride: int = 1
    spacing: int = 1
    offset: int = 0  # added to a stage's frame numbers in the core, which gives lower numbers priority
    lead_in: int = 0

    @classmethod
    def of_clip(
        cls, clip: vs.VideoNode, per_frame: int, read: Callable[[vs.VideoFrame, int], Any], length: Length | None = None
    ) -> "Node":
        return cls(clip, Extent(length or Length(clip.num_frames), per_frame), read, per_frame)

    def has(self, frame: int) -> bool:
        """Whether a stage's value for this frame is cached."""
        return isinstance(self.values, Results) and self.values.has((frame + self.lead_in) // self.stride)

    def span(self, first: int, last: int) -> "Span":
        """The values from `first` to `last` as far as they exist, or the very last if all lie beyond it."""
        end = self.extent.count(self.spacing) - 1
        first, last = min(max(first, 0), end), min(last, end)
        first += -first % self.spacing
        batches = range((first + self.lead_in) // self.stride, (last + self.lead_in) // self.stride + 1)
        slots = self.values.slots(batches) if isinstance(self.values, Results) else []
        return Span(self, range(first, last + 1, self.spacing), batches, slots)


class Span(NamedTuple):
    node: Node
    frames: range
    batches: range  # the frames of the node's clip that serve these
    slots: list[Slot]  # for each of those, if the node is a stage

    def missing(self) -> Sequence[int]:
        """The batches that are not computed yet, by their frame numbers in the core."""
        stride, offset = self.node.stride, self.node.offset
        return [n * stride + offset for n, slot in enumerate(self.slots, self.batches.start) if slot.values is None]

    def window(self, pictures: Iterator[vs.VideoFrame]) -> Window[Any]:
        """The span's values. If the node is a clip of pictures, they are taken from `pictures`."""
        node, frames, batches, slots = self
        if isinstance(read := node.values, Results):
            values = chain(*[slot.values or () for slot in slots])
            return Window.over(
                frames, islice(values, min((frames.start + node.lead_in) % node.stride, frames.start), None)
            )
        own = [*islice(pictures, len(batches))]
        return Window(frames, lambda frame: read(own[frame // node.stride - batches.start], frame))


class Nodes(dict[Stage[Any], Node]):
    def span(self, read: Read[Any], frames: range) -> Span:
        """A read that lies wholly before the clip gets its first value."""
        first, last = (0, 0) if read.is_fixed else (frames[0], frames[-1])
        return self[read.stage].span(first + read.first, max(last + read.last, 0))

    def run[T](self, stage: Stage[T], frames: range) -> Work[Sequence[T]]:
        """Fetch what a stage reads, and do its work."""
        assert stage.work is not None
        if stage.condition and not stage.condition(*(yield [self.span(stage.reads[0], frames)])):
            return cast(list[T], [None] * len(frames))
        demanded = next((read for read in stage.reads if read.is_on_demand), None)
        windows = iter((yield [self.span(read, frames) for read in stage.reads if read is not demanded]))
        given = (each for each in stage.arguments if demanded is None or each is not demanded)
        values: list[Any] = [
            *stage.work(frames, *(next(windows) if isinstance(each, Read) else each for each in given))
        ]
        if demanded:
            for n, work in enumerate(values):
                values[n] = yield from self._supply(work, self[demanded.stage])
        return values

    @staticmethod
    def _supply[T](work: Demanding[Any, T], node: Node) -> Work[T]:
        try:
            frame = next(work)
            while True:
                (window,) = yield [node.span(frame, frame)]
                frame = work.send(window[frame])
        except StopIteration as done:
            result: T = done.value
            return result


def schedule(function: str, reads: Sequence[Read[Any]], clips: Mapping[Stage[Any], Node], extent: Extent) -> Nodes:
    """A node for every stage that an output frame's reads lead to, with a cache to suit the stage's reach.

    `function` is the plug-in's function that the user called, with which each error starts.
    """
    nodes = Nodes(clips)
    for stage, reach in reversed(reach_of(reads).items()):
        # The least recently used value is evicted. While a value made far ahead waits for its next use,
        # both newer and older ones are used, so the frames ahead count twice.
        keep = reach.before + 2 * reach.after + 2 * vs.core.num_threads
        if stage not in clips:
            # Pass only the inputs: all the nodes would make a reference cycle through the core, which is never freed.
            inputs = Nodes({read.stage: nodes[read.stage] for read in stage.reads})
            nodes[stage] = _stage_node(function, stage, inputs, extent, keep)
    return nodes


def _stage_node(function: str, stage: Stage[Any], inputs: Nodes, extent: Extent, keep: int) -> Node:
    stride = stage.batch * stage.spacing
    results = Results(-(-keep // stride) + 2)
    # A decoder runs on one thread at a time, so it must not queue behind work that any thread can do.
    offset = keep

    def work(number: int) -> Work[Answer]:
        index = (number - offset) // stride
        (slot,) = results.slots(range(index, index + 1))
        if slot.values is None:
            start = index * stride - stage.lead_in
            frames = range(max(start, 0), min(start + stage.batch, extent.count(stage.spacing)))
            slot.values = yield from inputs.run(stage, frames)
        results.keep(index, slot)
        return {"done": 1}

    length = offset + extent.count(stage.spacing) + stage.lead_in
    clip = create_node(function, stage.name, work, inputs.values(), length=length)
    return Node(clip, extent, results, stride, stage.spacing, offset, stage.lead_in)


def _requests(work: Work[Answer], numbers: Mapping[Node, int]) -> Generator[Answer, Any, Answer]:
    """Turn the work into a series of requests to the core. Cached results need no request."""
    windows, frames = None, ()
    while True:
        try:
            spans = work.send(windows)
        except StopIteration as done:
            answer: Answer = done.value
            return answer
        pictures = [x for span in spans if not span.slots for n in span.batches for x in (numbers[span.node], n)]
        # Loop, since a request may join work that is just ending, and whose slot has already been evicted.
        while wants := pictures + [x for span in spans for n in span.missing() for x in (numbers[span.node], n)]:
            given = yield {"wants": wants}
            if pictures:
                frames, pictures = given, []
        each = iter([frames] if isinstance(frames, vs.VideoFrame) else frames)
        windows = [span.window(each) for span in spans]


def create_node(
    function: str, name: str, work: Callable[[int], Work[Answer]], inputs: Iterable[Node], **arguments: Any
) -> vs.VideoNode:
    numbers = {node: n for n, node in enumerate(sorted(inputs, key=lambda node: isinstance(node.values, Results)))}
    jobs: dict[int, Generator[Answer, Any, Answer]] = {}

    def advance(n: int, job: int, frames: Any = None, cancelled: int = 0) -> Answer:
        requests = jobs.pop(job, None) or _requests(work(n), numbers)
        try:
            answer = {} if cancelled else requests.send(frames)
        except StopIteration as done:
            answer = done.value
        except FrameError as error:
            answer = {"error": escaped(f"{function}: {error}")}
        except Exception as error:
            answer = {"error": escaped(f"\n{traceback.format_exc()}{function}: {error}")}
        if "wants" in answer:
            jobs[job] = requests
        return answer

    clips = [node.clip for node in numbers]
    picture_clips = sum(not isinstance(node.values, Results) for node in numbers)
    created: vs.VideoNode = internal("InternalStage")(clips, picture_clips, advance, f"FastStab{name}", **arguments)
    return created
