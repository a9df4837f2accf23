"""The source frames that are painted from. A margin mostly borrows from the same few as the one before it."""

from collections.abc import Sequence

import vapoursynth as vs

from ..render.kernel import Picture
from .frames import Reader
from .scheduler import Node, Work


class Pictures:
    """Keeps `size` of them, which spares a round through the core. The ring holds those frames anyway."""

    def __init__(self, ring: vs.VideoNode, reader: Reader, size: int) -> None:
        self._reader, self._slots = reader, list[tuple[int, Picture] | None]([None] * size)
        self.node = Node.of_clip(ring, reader.per_frame, lambda frame, _: frame)

    def _kept(self, number: int) -> Picture | None:
        slot = self._slots[number % len(self._slots)]
        return slot[1] if slot and slot[0] == number else None

    def of(self, frame: vs.VideoFrame, number: int) -> Picture:
        picture = self._kept(number) or Picture(self._reader.read(frame, number).planes)
        self._slots[number % len(self._slots)] = number, picture
        return picture

    def fetch(self, numbers: Sequence[int]) -> Work[list[Picture]]:
        found = {number: picture for number in numbers if (picture := self._kept(number))}
        if missing := sorted({*numbers} - found.keys()):
            windows = yield [self.node.span(number, number) for number in missing]
            found |= {number: self.of(window[number], number) for number, window in zip(missing, windows, strict=True)}
        return [found[number] for number in numbers]
