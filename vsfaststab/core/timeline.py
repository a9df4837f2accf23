"""The inter-frame motion from each frame to the next, and its composition over the frames of a shot."""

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
        self.cuts: list[int] | None = None  # cached by `shot`, if the values are motions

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


class Motion(NamedTuple):
    """The inter-frame motion from one frame to the next."""

    pose: Similarity  # next_from_this
    confidence: float  # from 0 to 1
    duration: float = 1  # in usual frame times
    cut: bool = False
    repeat: bool = False  # the next frame shows the same instant again
    agreement: float = 1  # from 0 to 1; low where much of the picture is unmatched or does not follow the pose
    perspective: float = 0  # with this, the pose describes a camera that turns; see `turning`
    clarity: float = 1  # from 0 to 1; low where no cell matches better than some do by chance in pure noise


class Neighbour(NamedTuple):
    frame: int
    time: float  # in usual frame times; negative in the past
    pose: Similarity  # neighbour_from_origin
    confidence: float  # the lowest of the motions between the two frames


def shot(motions: Window[Motion], frame: int, radius: int) -> range:
    """The frames within `radius` of `frame` that belong to its shot."""
    if (cuts := motions.cuts) is None:
        within = [n for n in motions.frames[:-1] if motions[n].cut]
        cuts = motions.cuts = [motions.frames.start - 1, *within, motions.frames[-1]]
    after = min(max(bisect_left(cuts, frame), 1), len(cuts) - 1)
    return range(max(frame - radius, cuts[after - 1] + 1), min(frame + radius, cuts[after]) + 1)


def walk(motions: Window[Motion], origin: int, radius: int, direction: int) -> Iterator[Neighbour]:
    """The frames after (+1) or before (-1) `origin` in its shot, nearest first, without the repeats."""
    frames = shot(motions, origin, radius)
    linear, shift, time, confidence = 1 + 0j, 0j, 0.0, 1.0
    for frame in range(origin + direction, frames.stop if direction > 0 else frames.start - 1, direction):
        motion = motions[frame - 1 if direction > 0 else frame]
        if not motion.repeat:
            own_linear, own_shift = motion.pose  # composed by hand, which is much faster
            if direction > 0:
                linear, shift = own_linear * linear, own_linear * shift + own_shift
            else:
                linear, shift = linear / own_linear, (shift - own_shift) / own_linear
            time += direction * motion.duration
            confidence = min(confidence, motion.confidence)
        if frame <= motions.frames.start or not motions[frame - 1].repeat:
            yield Neighbour(frame, time, Similarity(linear, shift), confidence)


def cadence(motions: Iterable[Motion]) -> float:
    """For how many frames a picture is shown, on average. A freeze counts as no more than a run of repeats."""
    if not any(repeats := [motion.repeat for motion in motions]):
        return 1
    runs = [(repeat, len(list(run))) for repeat, run in groupby(repeats)]
    moves = sum(length for repeat, length in runs if not repeat)
    return 1 + sum(min(length, MAX_REPEATS) for repeat, length in runs if repeat) / max(moves, 1)


def original(motions: Window[Motion], frame: int) -> int:
    """The frame that `frame` repeats; usually itself."""
    earliest = max(frame - MAX_REPEATS, motions.frames.start)
    while frame > earliest and motions[frame - 1].repeat:
        frame -= 1
    return frame
