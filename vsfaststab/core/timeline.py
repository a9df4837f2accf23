"""What is known of each frame's step to the next, and walks along those steps within a shot."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from .geometry import Similarity

MAX_REPEATS = 8  # frames; a longer run of one picture is a freeze, and may drift


class Window[T](dict[int, T]):
    """Values by frame number, over a range. One that is not given at first is loaded when it is read."""

    __slots__ = "_load", "frames"

    def __init__(self, frames: range, load: Callable[[int], T] | None = None) -> None:
        self.frames, self._load = frames, load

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
    first = last = frame
    while first > max(frame - radius, steps.frames.start) and not steps[first - 1].cut:
        first -= 1
    while last < min(frame + radius, steps.frames.stop - 1) and not steps[last].cut:
        last += 1
    return range(first, last + 1)


def walk(steps: Window[Step], origin: int, radius: int, direction: int) -> Iterator[Neighbour]:
    """The frames after (+1) or before (-1) `origin` in its shot, nearest first, without the repeats."""
    frames = shot(steps, origin, radius)
    pose, time, confidence = Similarity(), 0.0, 1.0
    for frame in range(origin + direction, frames.stop if direction > 0 else frames.start - 1, direction):
        step = steps[frame - 1 if direction > 0 else frame]
        if not step.repeat:
            pose = (step.pose if direction > 0 else step.pose.inverse()) @ pose
            time += direction * step.duration
            confidence = min(confidence, step.confidence)
        if frame <= steps.frames.start or not steps[frame - 1].repeat:
            yield Neighbour(frame, time, pose, confidence)


def cadence(steps: Iterable[Step]) -> float:
    """For how many frames a picture is shown, on average. A freeze counts as no more than a run of repeats."""
    runs = [(repeat, len(list(run))) for repeat, run in groupby(step.repeat for step in steps)]
    moves = sum(length for repeat, length in runs if not repeat)
    return 1 + sum(min(length, MAX_REPEATS) for repeat, length in runs if repeat) / max(moves, 1)


def original(steps: Window[Step], frame: int) -> int:
    """The frame that `frame` repeats; usually itself."""
    earliest = max(frame - MAX_REPEATS, steps.frames.start)
    while frame > earliest and steps[frame - 1].repeat:
        frame -= 1
    return frame
