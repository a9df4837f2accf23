"""What is known of each frame's step to the next, and walks along those steps within a shot."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from .geometry import Similarity

MAX_REPEATS = 8  # frames; a longer run of one picture is a freeze, and may drift


class Window[T](dict[int, T]):
    """Values by frame number, over a range. One that is not given at first is loaded when it is read."""

    __slots__ = "_load", "cuts", "frames"

    def __init__(self, frames: range, load: Callable[[int], T] | None = None) -> None:
        self.frames, self._load = frames, load
        self.cuts: list[int] | None = None  # where the values are steps, once `shot` has looked for them

    @classmethod
    def over(cls, frames: range, values: Iterable[T]) -> "Window[T]":
        window = cls(frames)
        window.update(zip(frames, values, strict=False))
        return window

    @classmethod
    def of(cls, values: Sequence[T], first: int = 0) -> "Window[T]":
        return cls.over(range(first, first + len(values)), values)

    def __missing__(self, frame: int) -> T:
        if self._load is None or frame not in self.frames:
            raise IndexError(f"frame {frame} is outside {self.frames}")
        value = self[frame] = self._load(frame)
        return value

    def __bool__(self) -> bool:
        return True  # even with nothing loaded yet

    def or_last(self, frame: int) -> T:
        return self[min(frame, self.frames[-1])]


class Step(NamedTuple):
    """From one frame to the next."""

    pose: Similarity  # next_from_this
    confidence: float
    duration: float = 1  # in usual frame times
    cut: bool = False
    repeat: bool = False  # the next frame shows the same instant again
    agreement: float = 1  # falls where much of the picture is unmatched, or moves otherwise than the pose


class Neighbour(NamedTuple):
    frame: int
    time: float  # negative in the past
    pose: Similarity  # neighbour_from_origin
    confidence: float  # of the weakest step on the way


def shot(steps: Window[Step], frame: int, radius: int) -> range:
    """The frames within `radius` that no cut parts from `frame`."""
    if (cuts := steps.cuts) is None:
        cuts = steps.cuts = [steps.frames.start - 1, *(n for n in steps.frames[:-1] if steps[n].cut), steps.frames[-1]]
    after = min(max(bisect_left(cuts, frame), 1), len(cuts) - 1)
    return range(max(frame - radius, cuts[after - 1] + 1), min(frame + radius, cuts[after]) + 1)


def walk(steps: Window[Step], origin: int, radius: int, direction: int) -> Iterator[Neighbour]:
    """The frames after (+1) or before (-1) `origin` in its shot, nearest first, without the repeats."""
    frames = shot(steps, origin, radius)
    linear, shift, time, confidence = 1 + 0j, 0j, 0.0, 1.0
    for frame in range(origin + direction, frames.stop if direction > 0 else frames.start - 1, direction):
        step = steps[frame - 1 if direction > 0 else frame]
        if not step.repeat:
            turn, move = step.pose  # composed by hand, since this is the graph's hottest loop
            if direction > 0:
                linear, shift = turn * linear, turn * shift + move
            else:
                linear, shift = linear / turn, (shift - move) / turn
            time += direction * step.duration
            confidence = min(confidence, step.confidence)
        if frame <= steps.frames.start or not steps[frame - 1].repeat:
            yield Neighbour(frame, time, Similarity(linear, shift), confidence)


def cadence(steps: Iterable[Step]) -> float:
    """For how many frames a picture is shown, on average. A freeze counts as no more than a run of repeats."""
    if not any(repeats := [step.repeat for step in steps]):
        return 1
    runs = [(repeat, len(list(run))) for repeat, run in groupby(repeats)]
    moves = sum(length for repeat, length in runs if not repeat)
    return 1 + sum(min(length, MAX_REPEATS) for repeat, length in runs if repeat) / max(moves, 1)


def original(steps: Window[Step], frame: int) -> int:
    """The frame that `frame` repeats; usually itself."""
    earliest = max(frame - MAX_REPEATS, steps.frames.start)
    while frame > earliest and steps[frame - 1].repeat:
        frame -= 1
    return frame
