"""Stages as nodes whose frames carry Python values, on top of the generic filter in native/bridge/stage.c.

A node's work is a generator. It yields the spans that it needs of other nodes, is sent a window onto each once the
core has produced them, and returns its result.
"""

import pickle
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import vapoursynth as vs

from ..core.stage import Read, Stage, reach_of
from ..core.timeline import Window

MAX_UNPACKED = 128  # batches of a stage kept as Python objects, which is more than any usual window reads

type Work[T] = Generator[Sequence["Span"], Any, T]


@dataclass(frozen=True, eq=False)
class Node:
    """Values by frame number, carried by a clip: each of its frames serves `stride` frame numbers."""

    clip: vs.VideoNode
    length: int
    value: Callable[[vs.VideoFrame, int], Any]
    stride: int = 1
    spacing: int = 1

    @classmethod
    def of_clip(cls, clip: vs.VideoNode, per_frame: int, value: Callable[[vs.VideoFrame, int], Any]) -> "Node":
        return cls(clip, clip.num_frames * per_frame, value, per_frame)

    def span(self, first: int, last: int) -> "Span":
        """The values from `first` to `last` as far as they exist, or the very last if all lie beyond it."""
        first, last = min(max(first, 0), self.length - 1), min(last, self.length - 1)
        return Span(self, range(first + -first % self.spacing, last + 1, self.spacing))


class Span(NamedTuple):
    node: Node
    frames: range

    @property
    def carriers(self) -> range:
        """The frames of the node's clip that carry these values."""
        return range(self.frames.start // self.node.stride, (self.frames.stop - 1) // self.node.stride + 1)

    def window(self, carriers: Sequence[vs.VideoFrame]) -> Window[Any]:
        node, first = self.node, self.carriers.start
        return Window(self.frames, lambda frame: node.value(carriers[frame // node.stride - first], frame))


class Nodes(dict[Stage[Any], Node]):
    def span(self, read: Read[Any], frames: range) -> Span:
        first, last = (0, 0) if read.is_fixed else (frames[0], frames[-1])
        return self[read.stage].span(first + read.first, last + read.last)

    def run[T](self, stage: Stage[T], frames: range) -> Work[Sequence[T]]:
        """Fetch what a stage reads, and do its work."""
        assert stage.work is not None
        windows = iter((yield [self.span(read, frames) for read in stage.reads]))
        return stage.work(frames, *(next(windows) if isinstance(each, Read) else each for each in stage.arguments))


def schedule(reads: Sequence[Read[Any]], clips: Mapping[Stage[Any], Node], length: int) -> Nodes:
    """A node for every stage that an output frame's reads lead to, with a cache to suit the stage's reach."""
    nodes = Nodes(clips)
    for stage, reach in reversed(reach_of(reads).items()):
        # The core drops what was used least lately. While a value made far ahead waits for its next use,
        # both newer and older ones are used, so the frames ahead count twice.
        keep = reach.before + 2 * reach.after + 2 * vs.core.num_threads
        if stage not in clips:
            # A node that knew all the nodes would know itself, in a cycle through the core that is never freed.
            nodes[stage] = _stage_node(stage, Nodes({r.stage: nodes[r.stage] for r in stage.reads}), length, keep)
    return nodes


def _stage_node(stage: Stage[Any], inputs: Nodes, length: int, keep: int) -> Node:
    stride, length = stage.batch * stage.spacing, length + (1 - length) % stage.spacing
    slots = -(-keep // stride) + 2
    # A batch is read by many frames in a row, and unpickling it each time would hold the GIL.
    unpacked: list[tuple[int, Sequence[Any]]] = [(-1, ())] * min(slots, MAX_UNPACKED)

    def pack(index: int) -> Work[dict[str, Any]]:
        values = yield from inputs.run(stage, range(index * stride, min(index * stride + stage.batch, length)))
        return {"record": pickle.dumps(values, pickle.HIGHEST_PROTOCOL)}

    def unpack(carrier: Any, frame: int) -> Any:
        index, offset = divmod(frame, stride)
        kept, values = unpacked[index % len(unpacked)]
        if kept != index:
            values = pickle.loads(carrier.props["record"])
            unpacked[index % len(unpacked)] = index, values
        return values[offset]

    clip = create_node(stage.name, pack, inputs.values(), length=-(-length // stride), keep=slots)
    return Node(clip, length, unpack, stride, stage.spacing)


@dataclass
class _Job:
    work: Work[dict[str, Any]]
    waiting_for: Sequence[Span] = ()


def create_node(name: str, work: Callable[[int], Work[Any]], inputs: Iterable[Node], **arguments: Any) -> vs.VideoNode:
    """A node whose `work` returns an answer as native/bridge/stage.c describes it."""
    numbers = {node: number for number, node in enumerate(inputs)}
    jobs: dict[int, _Job] = {}

    def advance(n: int, job: int, frames: Any = (), cancelled: int = 0) -> dict[str, Any]:
        current = jobs.pop(job, None) or _Job(work(n))
        if cancelled:
            return {}
        carriers = iter([frames] if isinstance(frames, vs.VideoFrame) else frames)
        windows = [span.window([*islice(carriers, len(span.carriers))]) for span in current.waiting_for]
        try:
            current.waiting_for = current.work.send(windows or None)
        except StopIteration as done:
            answer: dict[str, Any] = done.value
            return answer
        except Exception as error:
            raise vs.Error(f"Stabilize: {error}") from error
        jobs[job] = current
        return {"wants": [x for span in current.waiting_for for n in span.carriers for x in (numbers[span.node], n)]}

    clips = [node.clip for node in numbers]
    created: vs.VideoNode = internal("InternalStage")(clips, advance, f"FastStab{name}", **arguments)
    return created


def internal(function: str) -> Any:
    """One of the bridge's private functions."""
    plugin = getattr(vs.core, "faststab", None)
    if plugin is None:
        raise vs.Error("Stabilize: VapourSynth has not loaded the faststab plug-in; reinstall vsfaststab with pip")
    return getattr(plugin, function)
