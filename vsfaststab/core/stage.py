"""A stage: a plain function, with a declaration of which stages it reads and how far around a frame.

The plug-in makes a node of each stage. The filter's reach and every cache's size are derived from these declarations.
"""

import itertools
import math
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from .geometry import Array

BATCH = 10  # frames that share a call to a network: enough to spread its overhead, and few to wait for
SHORT_BATCH = 5  # used where a full batch would lengthen the filter's reach, or leave threads idle after a seek


@dataclass(frozen=True, eq=False)
class Stage[T]:
    """`work` takes a range of frames, then `arguments` with a `Window` for each `Read`. It gives one value a frame."""

    name: str
    work: Callable[..., Sequence[T]] | None = None  # None for a clip that the user gives
    arguments: tuple[Any, ...] = ()
    batch: int = 1  # frames that are computed at once; each batch starts at a multiple of this
    spacing: int = 1  # only the key frames, at multiples of this, have a value
    lead_in: int = 0  # frames by which every batch starts early, so that the first starts before the clip
    condition: Callable[[Any], bool] | None = None  # see `only_if`

    @cached_property
    def reads(self) -> list["Read[Any]"]:
        return [argument for argument in self.arguments if isinstance(argument, Read)]

    def span(self, first: int, last: int) -> "Read[T]":
        return Read(self, first, last)

    def around(self, radius: int) -> "Read[T]":
        return Read(self, -radius, radius)

    def own(self) -> "Read[T]":
        return Read(self, 0, 0)

    def batched(self, batch: int = BATCH, lead_in: int = 0) -> "Stage[T]":
        return replace(self, batch=batch, lead_in=lead_in)

    def batch_start(self, frame: Any) -> Any:
        """The first frame of the batch that contains `frame`, or the key frame at or before it."""
        return frame - (frame + self.lead_in) % (self.batch * self.spacing)

    def every(self, spacing: int) -> "Stage[T]":
        """The stage at key frames only. The last key may lie beyond the clip's end."""
        return replace(self, spacing=spacing)

    def only_if(self, condition: Callable[[Any], bool]) -> "Stage[Any]":
        """`condition` is given the first read's window. If it fails, nothing else is read, and the values are None."""
        return replace(self, condition=condition)


class Read[T](NamedTuple):
    """A stage's values from `first` frames after the reader's first frame to `last` frames after its last."""

    stage: Stage[T]
    first: int
    last: int
    is_fixed: bool = False  # if set, `first` and `last` count from the start of the clip instead
    is_on_demand: bool = False  # see `on_demand`

    def on_demand(self) -> "Read[T]":
        """For frames too large to hold all at once. The reader gets no window, and its values are `Demanding`."""
        return self._replace(is_on_demand=True)


type Demanding[In, Out] = Generator[int, In, Out]
"""Yields the number of each frame that it needs, is sent that frame's value, and returns its result."""


def per_batch[T](name: str, work: Callable[..., Sequence[T]], *arguments: Any) -> Stage[T]:
    return Stage(name, work, arguments, BATCH)


def per_frame[T](name: str, work: Callable[..., T], *arguments: Any) -> Stage[T]:
    """A stage whose `work` takes one frame number, and gives that frame's value."""
    return Stage(name, lambda frames, *given: [work(frame, *given) for frame in frames], arguments)


def same_shapes(frames: Iterable[int], shape: Callable[[int], object]) -> list[list[int]]:
    """Split frames into runs that can share a network call. A change of pixel aspect changes the arrays' shape."""
    return [list(run) for _, run in itertools.groupby(frames, shape)]


class Reach(NamedTuple):
    """The furthest from an output frame that a stage's values are needed, in frames."""

    before: int
    after: int


def in_order(reads: Sequence[Read[Any]]) -> list[Stage[Any]]:
    """The stages that these reads lead to, each after those that it reads."""
    inputs: dict[Stage[Any], list[Stage[Any]]] = {}
    found = [read.stage for read in reads]
    for stage in found:
        if stage not in inputs:
            inputs[stage] = [read.stage for read in stage.reads]
            found += inputs[stage]
    return list(TopologicalSorter(inputs).static_order())


def reach_of(reads: Sequence[Read[Any]]) -> dict[Stage[Any], Reach]:
    """The reach of every stage that an output frame with these reads needs. Each comes before the stages it reads."""
    return Needs(reads).reach


class Needs:
    """The frames of every stage that an output frame needs, which depend on its place among batches and keys."""

    def __init__(self, reads: Sequence[Read[Any]]) -> None:
        stages = in_order(reads)
        outputs = np.arange(math.lcm(*(stage.batch * stage.spacing for stage in stages)))
        spans = {stage: [(outputs + r.first, outputs + r.last) for r in reads if r.stage is stage] for stage in stages}
        self.reach, self._offsets = dict[Stage[Any], Reach](), dict[Stage[Any], tuple[Array, Array]]()
        for stage in reversed(stages):
            # A stage that is read only at a fixed frame runs once. Its needs are counted as if at the output frame.
            starts, ends = zip(*spans[stage] or [(outputs, outputs)], strict=True)
            first = stage.batch_start(np.min(starts, axis=0) + stage.spacing - 1)
            last = stage.batch_start(np.max(ends, axis=0)) + stage.batch - 1
            self._offsets[stage] = first - outputs, last - outputs
            self.reach[stage] = Reach(int((outputs - first).max()), int((last - outputs).max()))
            for read in stage.reads:
                spans[read.stage] += [] if read.is_fixed else [(first + read.first, last + read.last)]

    def frames(self, stage: Stage[Any], output: int) -> range:
        first, last = (output + int(offsets[output % len(offsets)]) for offsets in self._offsets[stage])
        return range(first, last + 1)


def last_ready(stages: Iterable[Stage[Any]], clips: Mapping[Stage[Any], int]) -> dict[Stage[Any], int]:
    """Each stage's last frame that can be computed from `clips` up to the given frames. `stages` are `in_order`.

    A stage that reads a fixed frame is left out, since that may lie anywhere. Other clips are taken to be available.
    """
    last = dict(clips)
    for stage in stages:
        reads = [read for read in stage.reads if read.stage.work or read.stage in clips]
        if reads and all(read.stage in last and not read.is_fixed for read in reads):
            # A read that lies before the clip gets the first value, and so must wait for that.
            known = min(last[r.stage] - (r.last if last[r.stage] >= 0 else max(r.last, 0)) for r in reads)
            last[stage] = stage.batch_start(known + 1 - stage.batch) + stage.batch * stage.spacing - 1
    return last
