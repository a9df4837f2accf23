"""Nodes whose frames carry Python values, on top of the generic filter in native/stage.c.

A node's work is a generator. It yields the spans of other nodes that it needs, is sent a window onto each once the
core has produced them, and returns its result.
"""

import pickle
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import vapoursynth as vs

type Work[T] = Generator[Sequence["Span"], Any, T]


class Span(NamedTuple):
    source: "Source"
    frames: range


class Source:
    """A clip, or a stage that holds `block` values in each of its frames."""

    def __init__(self, node: vs.VideoNode, length: int | None = None, block: int = 1) -> None:
        self.node, self.length, self.block = node, length or node.num_frames, block

    def span(self, first: int, last: int) -> Span:
        """From `first` to `last` inclusive, as far as they exist."""
        return Span(self, range(max(first, 0), min(last + 1, self.length)))

    def around(self, frames: range | int, radius: int = 0) -> Span:
        first, last = (frames, frames) if isinstance(frames, int) else (frames[0], frames[-1])
        return self.span(first - radius, last + radius)

    def blocks(self, frames: range) -> range:
        return range(frames[0] // self.block, frames[-1] // self.block + 1) if frames else range(0)

    def unpack(self, index: int, frame: vs.VideoFrame) -> Sequence[Any]:
        return (frame,)


class Stage(Source):
    """`work` takes a range of `block` frame numbers, and returns a value for each. Values must not be changed."""

    def __init__(
        self,
        name: str,
        work: Callable[[range], Work[Sequence[Any]]],
        inputs: Sequence[Source],
        length: int,
        block: int,
        keep: int,
    ) -> None:
        def packed(index: int) -> Work[dict[str, Any]]:
            values = yield from work(range(index * block, min((index + 1) * block, length)))
            return {"record": pickle.dumps(values, pickle.HIGHEST_PROTOCOL)}

        slots = -(-keep // block) + 2
        super().__init__(create_node(name, packed, inputs, length=-(-length // block), keep=slots), length, block)
        # A block is read by many frames in a row, and unpickling it each time would hold the GIL.
        self._unpacked: list[tuple[int, Sequence[Any]]] = [(-1, ())] * min(slots, 128)

    def unpack(self, index: int, frame: vs.VideoFrame) -> Sequence[Any]:
        held, values = self._unpacked[index % len(self._unpacked)]
        if held != index:
            record: Any = frame.props["record"]
            values = pickle.loads(record)
            self._unpacked[index % len(self._unpacked)] = index, values
        return values


class Fetched:
    """A `timeline.Window` onto a span."""

    __slots__ = ("_carriers", "_first", "_source", "_values", "frames")

    def __init__(self, span: Span, carriers: Sequence[vs.VideoFrame]) -> None:
        self._source, self.frames = span
        self._carriers, self._first = carriers, span.frames.start // span.source.block
        self._values: dict[int, Any] = {}

    def __getitem__(self, frame: int) -> Any:
        if frame not in self._values:
            if frame not in self.frames:
                raise IndexError(f"frame {frame} is outside {self.frames}")
            index, offset = divmod(frame, self._source.block)
            self._values[frame] = self._source.unpack(index, self._carriers[index - self._first])[offset]
        return self._values[frame]


@dataclass
class _Job:
    work: Work[dict[str, Any]]
    waiting_for: Sequence[Span] = ()


def create_node(
    name: str, work: Callable[[int], Work[dict[str, Any]]], inputs: Sequence[Source], **arguments: Any
) -> vs.VideoNode:
    """A node whose `work` returns an answer as native/stage.c describes it."""
    numbers = {source: number for number, source in enumerate(inputs)}
    jobs: dict[int, _Job] = {}

    def advance(n: int, job: int, frames: Any = (), cancelled: int = 0) -> dict[str, Any]:
        current = jobs.pop(job, None) or _Job(work(n))
        if cancelled:
            return {}
        carriers = [frames] if isinstance(frames, vs.VideoFrame) else frames
        wants: list[int] = []
        while not wants:
            windows, start = [], 0
            for span in current.waiting_for:
                count = len(span.source.blocks(span.frames))
                windows.append(Fetched(span, carriers[start : start + count]))
                start += count
            try:
                current.waiting_for = current.work.send(windows or None)
            except StopIteration as done:
                answer: dict[str, Any] = done.value
                return answer
            except Exception as error:
                raise vs.Error(f"Stabilize: {error}") from error
            for source, wanted in current.waiting_for:
                for index in source.blocks(wanted):
                    wants += numbers[source], index
        jobs[job] = current
        return {"wants": wants}

    node: vs.VideoNode = internal("InternalStage")(
        [source.node for source in inputs], advance, f"FastStab{name}", **arguments
    )
    return node


def internal(function: str) -> Any:
    """One of the bridge's private functions."""
    plugin = getattr(vs.core, "faststab", None)
    if plugin is None:
        raise vs.Error("Stabilize: VapourSynth has not loaded the faststab plug-in; reinstall vsfaststab with pip")
    return getattr(plugin, function)
