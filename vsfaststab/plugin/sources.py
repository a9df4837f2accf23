"""The source's frames. Each is read once, and shared by its analysis, its painting and its neighbours' margins."""

from collections.abc import Sequence

import vapoursynth as vs

from ..core.planes import SourceFrame
from .frames import Frame, Reader
from .scheduler import Length, Node, Span, Work


class Sources:
    """Caches a `Frame` for each slot of the ring buffer, which saves requests to the core.

    The ring can overwrite a frame only once nothing refers to it, so the oldest `spare` frames are not cached.
    """

    def __init__(self, ring: vs.VideoNode, length: Length, size: int = 1, spare: int = 0) -> None:
        self._slots, self._spare = list[tuple[int, Frame] | None]([None] * size), spare
        self.node = Node.of_clip(ring, 1, lambda frame, _: Frame(frame), length)

    def node_for(self, reader: Reader) -> Node:
        """The node that the analysis reads. It fills the cache, since the analysis reaches each frame first."""

        def read(whole: vs.VideoFrame, number: int) -> SourceFrame:
            n = number // reader.per_frame
            return reader.read(self._kept(n) or self._keep(n, Frame(whole)), number)

        return Node.of_clip(self.node.clip, reader.per_frame, read, self.node.extent.length)

    def load_around(self, n: int) -> Work[None]:
        """Make sure that the ring has the frames from which `n` may be painted. Here the analysis has seen to that."""
        yield from ()

    def fetch(self, numbers: Sequence[int], also: Sequence[Span] = ()) -> Work[list[Frame]]:
        """The frames with these numbers. The spans in `also` are requested at the same time."""
        found = {n: frame for n in numbers if (frame := self._kept(n))}
        if (missing := sorted({*numbers} - found.keys())) or also:
            windows = yield [*[self.node.span(n, n) for n in missing], *also]
            found |= {n: window[n] for n, window in zip(missing, windows, strict=False)}
        return [found[n] for n in numbers]

    def _kept(self, n: int) -> Frame | None:
        slot = self._slots[n % len(self._slots)]
        return slot[1] if slot and slot[0] == n else None

    def _keep(self, n: int, frame: Frame) -> Frame:
        size = len(self._slots)
        self._slots[(n + self._spare) % size], self._slots[n % size] = None, (n, frame)
        return frame


class SourcesInOrder(Sources):
    """A ring that the analysis does not fill. It is filled in order, since a step back would cost the decoder a GOP."""

    def __init__(self, ring: vs.VideoNode, length: Length, size: int, radius: int, run: int) -> None:
        """A frame is painted from those within `radius`. They are requested `run` at a time."""
        super().__init__(ring, length)
        self._size, self._radius, self._run, self._loaded = size, radius, run, range(0)

    def load_around(self, n: int) -> Work[None]:
        first, stop = max(n - self._radius, 0), min(n + self._radius + 1, self.node.extent.count())
        start = first
        while (start := max(start, self._loaded.stop if first in self._loaded else first)) < stop:
            end = min(start + self._run, stop)
            yield [self.node.span(start, end - 1)]
            loaded = self._loaded if first in self._loaded else range(first, end)
            self._loaded, start = range(loaded.start, max(loaded.stop, end))[-self._size :], end
