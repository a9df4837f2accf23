"""Buffering a reader's frames for the filter, which asks for them by number and only roughly in order."""

import contextlib
import tempfile
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import IO

import vapoursynth as vs

from ..frame_format import FrameFormat
from ..messages import progress
from .reader import Decoded, Reader

type Convert = Callable[[Decoded], vs.VideoFrame]

PREROLL = 16  # frames before the wanted one at which a new cursor starts, since threads reorder their requests
MAX_SKIP = 250  # frames that a cursor may decode to catch up; a seek would land about as far back
MAX_CURSORS = 3  # one each for the analysis, for rendering if frames are decoded twice, and for a tripod's reference


def usual_capacity() -> int:
    """Frames: enough for two cursors, however the threads reorder their requests."""
    return 2 * (PREROLL + int(vs.core.num_threads))


@dataclass(eq=False)
class _Cursor:
    """An open decoder, and the number of its next frame."""

    position: int
    frames: Generator[Decoded]


class FrameBuffer:
    """Holds the latest `capacity` frames, or with no capacity all until `forget_before`. Others are decoded again."""

    def __init__(self, reader: Reader, convert: Convert) -> None:
        self.reader, self._convert, self.lock = reader, convert, threading.RLock()
        self.capacity: int | None = usual_capacity()
        self._held, self._cursors = dict[int, vs.VideoFrame](), list[_Cursor]()
        self._seen = self._keep_from = 0

    def has(self, n: int) -> bool:
        """Whether frame `n` exists. While the length is unknown, this decodes up to it."""
        if self.reader.length is None and n >= self._seen:
            with self.lock:
                if self.reader.length is None and n >= self._seen:
                    self._decode(n)
        return self.reader.length is None or n < self.reader.length

    def get(self, n: int) -> vs.VideoFrame:
        if (frame := self._held.get(n)) is None:
            with self.lock:
                if n not in self._held:
                    self._decode(n, is_wanted=True)
                if (frame := self._held.get(n)) is None:
                    raise ValueError(f"frame {n} of the input could not be read again; has the file changed?")
        return frame

    def count(self, expected: int | None) -> int:
        """Decode the remaining frames without keeping them, and return the length."""
        with self.lock, progress("indexing", expected, "frame") as bar:
            if self.reader.length is None:
                for _ in self.reader.frames(self._seen):
                    self._seen += 1
                    bar.update()
                self.reader.length = self._seen
        return self.reader.length

    def forget_before(self, n: int) -> None:
        with self.lock:
            for number in range(self._keep_from, min(n, self._seen)):
                self._drop(number)
            self._keep_from = max(self._keep_from, n)

    def close(self) -> None:
        with self.lock:
            for cursor in self._cursors:
                cursor.frames.close()
            self._cursors.clear()
            self._held.clear()

    def _decode(self, n: int, is_wanted: bool = False) -> None:
        cursor = self._cursor(n)
        while cursor.position <= n:
            if (decoded := next(cursor.frames, None)) is None:
                self._cursors.remove(cursor)
                if self.reader.length is None:
                    self.reader.length = cursor.position
                return
            self._hold(cursor.position, decoded, is_wanted and n - cursor.position <= PREROLL)
            cursor.position += 1
            self._seen = max(self._seen, cursor.position)

    def _cursor(self, n: int) -> _Cursor:
        start = max(n - PREROLL, 0) if self.reader.length is not None or n < self._seen else self._seen
        near = [each for each in self._cursors if start - MAX_SKIP <= each.position <= n]
        cursor = max(near, key=lambda each: each.position, default=None) or _Cursor(start, self.reader.frames(start))
        self._cursors = [*(each for each in self._cursors if each is not cursor), cursor][-MAX_CURSORS:]
        return cursor

    def _hold(self, n: int, decoded: Decoded, is_wanted: bool) -> None:
        if is_wanted or (self.capacity is None and n >= self._keep_from) or n <= PREROLL:
            self._held[n] = self._convert(decoded)
        while self.capacity is not None and len(self._held) > self.capacity:
            self._drop(next(iter(self._held)))

    def _drop(self, n: int) -> None:
        self._held.pop(n, None)


class PipeBuffer(FrameBuffer):
    """A pipe cannot be read twice, so needed frames that do not fit in memory go to a temporary file."""

    def __init__(self, reader: Reader, convert: Convert) -> None:
        super().__init__(reader, convert)
        self.capacity, self.max_in_memory = None, 2**31
        self.pinned = range(0)  # frames that are never forgotten
        self._spill = _Spill(reader.format)

    def get(self, n: int) -> vs.VideoFrame:
        if (frame := self._held.get(n)) is None:
            with self.lock:
                self.has(n)
                frame = self._held[n] if n in self._held else self._convert(self._spill.get(n))
        return frame

    def close(self) -> None:
        super().close()
        self._spill.close()

    def _hold(self, n: int, decoded: Decoded, is_wanted: bool) -> None:
        if n >= self._keep_from and len(self._held) < self.max_in_memory:
            self._held[n] = self._convert(decoded)
        elif n >= self._keep_from or n in self.pinned:
            self._spill.put(n, decoded)

    def _drop(self, n: int) -> None:
        if n not in self.pinned:
            super()._drop(n)
            self._spill.drop(n)


class _Spill:
    """A temporary file with one slot for each frame. Slots are reused."""

    def __init__(self, fmt: FrameFormat) -> None:
        self._format, self._size, self._slots, self._free = fmt, fmt.frame_bytes, dict[int, int](), list[int]()
        self._file: IO[bytes] | None = None

    def put(self, n: int, decoded: Decoded) -> None:
        self._slots[n] = self._free.pop() if self._free else len(self._slots)
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="faststab-")  # noqa: SIM115, closed by `close`
            self._file.seek(self._slots[n] * self._size)
            self._file.writelines(plane.tobytes() for plane in decoded.planes)
        except OSError as error:
            raise OSError(f"cannot keep frames of the pipe in {tempfile.gettempdir()}: {error.strerror}") from None

    def get(self, n: int) -> Decoded:
        if self._file is None or n not in self._slots:
            raise ValueError(f"frame {n} of the pipe is needed again, and is gone; stabilize a file instead")
        self._file.seek(self._slots[n] * self._size)
        return Decoded(self._format.split(self._file.read(self._size)))

    def drop(self, n: int) -> None:
        if n in self._slots:
            self._free.append(self._slots.pop(n))

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._file:
                self._file.close()
