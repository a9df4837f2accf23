"""What every node of one graph is built from."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..inference import Networks
from ..options import Options
from ..presets import Effort
from .frames import Reader
from .reach import BLOCK, Reach
from .stages import Source, Stage, Work

type StageWork = Callable[[range], Work[Sequence[Any]]]


@dataclass(frozen=True)
class Context:
    """In the graph for interlaced clips, a "frame" is a field."""

    options: Options
    effort: Effort
    networks: Networks
    reader: Reader
    reach: Reach
    length: int

    def stage(self, name: str, work: StageWork, inputs: Sequence[Source], block: int = BLOCK) -> Stage:
        return Stage(name, work, inputs, self.length, block, self.reach.keep)

    def sparse_stage(self, name: str, work: StageWork, inputs: Sequence[Source], every: int) -> Stage:
        """A stage with one value for each `every` frames, and one beyond the end."""
        return Stage(name, work, inputs, (self.length - 1) // every + 2, 1, self.reach.keep // every + 1)


def in_batches[T](frames: Sequence[int], shape: Callable[[int], Any], run: Callable[[list[int]], list[T]]) -> list[T]:
    """Frames go through a network together, unless a change of pixel aspect has changed their size."""
    return [value for _, batch in itertools.groupby(frames, shape) for value in run(list(batch))]
