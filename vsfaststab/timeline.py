"""What is known of each frame's step to the next, and walks along those steps within a shot."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .geometry import Similarity
from .layout import Edges


class Window[T](Protocol):
    """Values by frame number, over a range."""

    @property
    def frames(self) -> range: ...

    def __getitem__(self, frame: int, /) -> T: ...


@dataclass(frozen=True)
class Listed[T]:
    """A list as a `Window`."""

    values: list[T]
    first: int = 0

    @property
    def frames(self) -> range:
        return range(self.first, self.first + len(self.values))

    def __getitem__(self, frame: int) -> T:
        return self.values[frame - self.first]


class Exposure(NamedTuple):
    """The map value -> gain * value + offsets, on planes scaled to a range of 1 with black and grey at 0."""

    gain: float = 1
    offsets: tuple[float, ...] = (0, 0, 0)


class Step(NamedTuple):
    """From one frame to the next."""

    pose: Similarity  # next_from_this
    confidence: float
    duration: float = 1  # in usual frame times
    cut: bool = False
    repeat: bool = False  # the next frame shows the same instant again
    exposure: Exposure = Exposure()
    edge_motion: float = 0  # pixels of flow along the frame's edges that the pose leaves unexplained
    edges: Edges = Edges()  # of this frame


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


def original(steps: Window[Step], frame: int, furthest: int) -> int:
    """The frame that `frame` repeats; usually itself."""
    earliest = max(frame - furthest, steps.frames.start)
    while frame > earliest and steps[frame - 1].repeat:
        frame -= 1
    return frame
