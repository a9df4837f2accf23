"""The source's frames, each read once: for its analysis, for its own painting, and for the margins that it lends to."""

from collections.abc import Sequence

import vapoursynth as vs

from ..core.picture import SourceFrame
from .frames import Frame, Reader
from .scheduler import Length, Node, Span, Work


class Sources:
    """Keeps `size` of them, which spares rounds through the core. The ring holds those frames anyway."""

    def __init__(self, ring: vs.VideoNode, length: Length, size: int) -> None:
        self._kept = _Kept(size)
        self.node = Node.of_clip(ring, 1, self._kept.read, length)

    def node_for(self, reader: Reader) -> Node:
        kept, per_frame = self._kept, reader.per_frame

        def read(frame: vs.VideoFrame, number: int) -> SourceFrame:
            return reader.read(kept.read(frame, number // per_frame), number)

        return Node.of_clip(self.node.clip, per_frame, read, self.node.extent.length)

    def fetch(self, numbers: Sequence[int], also: Sequence[Span] = ()) -> Work[list[Frame]]:
        """With other requests that can go in the same round."""
        found = {n: frame for n in numbers if (frame := self._kept.get(n))}
        if (missing := sorted({*numbers} - found.keys())) or also:
            windows = yield [*[self.node.span(n, n) for n in missing], *also]
            found |= {n: window[n] for n, window in zip(missing, windows, strict=False)}
        return [found[n] for n in numbers]


class _Kept:
    def __init__(self, size: int) -> None:
        self._slots = list[tuple[int, Frame] | None]([None] * size)

    def get(self, n: int) -> Frame | None:
        slot = self._slots[n % len(self._slots)]
        return slot[1] if slot and slot[0] == n else None

    def read(self, whole: vs.VideoFrame, n: int) -> Frame:
        if not (frame := self.get(n)):
            self._slots[n % len(self._slots)] = n, (frame := Frame(whole))
        return frame
