"""The motion file: a ZIP archive with the header as its manifest, and a member for every ten frames.

ZIP gives a checksum for each member, and lets one be read without the others. A member has each frame's length in four
bytes, and then that frame as `codec` encodes it.
"""

import threading
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import batched
from pathlib import Path

from ..core.limits import FrameError
from ..motion.cuts import may_repeat
from . import codec
from .header import MAX_BYTES as MAX_HEADER_BYTES
from .header import Header

MANIFEST = "manifest.json"
FRAMES_IN_MEMBER = 10  # few enough that a seek reads little more than it needs
MAX_MEMBER_BYTES = 2**24  # ten frames take under 100 KB, and a few MB in the most extreme shape
LENGTH_BYTES = 4
CACHED_MEMBERS = 4  # threads ask for frames only roughly in order
_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED  # those whose output `zipfile` can bound
# What `zipfile` raises for a damaged archive. A RuntimeError is for a member that claims to be encrypted.
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError


def _member(index: int) -> str:
    return f"frames/{index * FRAMES_IN_MEMBER}"


def write_motion(path: Path, header: Header, frames: Iterable[bytes]) -> int:
    """Returns the number of frames. The header is written last, when that and its two flags are known."""
    count, has_marks, has_repeats = 0, False, False
    with zipfile.ZipFile(path, "w") as archive:
        for index, some in enumerate(batched(frames, FRAMES_IN_MEMBER)):
            data = b"".join(len(each).to_bytes(LENGTH_BYTES, "little") + each for each in some)
            archive.writestr(zipfile.ZipInfo(_member(index)), data)  # with no date, so that a run can be repeated
            count += len(some)
            records = [record for each in some for record in codec.decode(each, header).records]
            has_marks |= any(each.detection and each.detection.marks for each in records)
            has_repeats |= any(may_repeat(each.pair) for each in records)
        header = replace(header, frames=count, has_marks=has_marks, has_repeats=has_repeats)
        archive.writestr(zipfile.ZipInfo(MANIFEST), header.to_bytes())
    return count


class MotionFile:
    """Stays open, so that a new analysis under the same name cannot get mixed with this one."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise FrameError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
        with path.open("rb") as file:
            starts_as_zip = b"PK".startswith(file.read(2))
        try:
            archive = zipfile.ZipFile(path)
        except _DAMAGE:
            raise FrameError(f"{path} is {'cut short or damaged' if starts_as_zip else 'not a motion file'}") from None
        self._path, self._lock, self.close = path, threading.Lock(), archive.close
        self._read = lru_cache(CACHED_MEMBERS)(partial(_read, archive, path))
        self.header = Header.from_bytes(self._read(MANIFEST, MAX_HEADER_BYTES), str(path))
        names, members = set(archive.namelist()), -(-self.header.frames // FRAMES_IN_MEMBER)
        if missing := next((name for name in map(_member, range(members)) if name not in names), None):
            raise FrameError(f"{path} is damaged: it lacks {missing}")

    def frame(self, n: int) -> bytes:
        """As `codec` encodes it."""
        index, place = divmod(n, FRAMES_IN_MEMBER)
        with self._lock:
            data = self._read(_member(index), MAX_MEMBER_BYTES)
        start = stop = 0
        for _ in range(place + 1):
            start = stop + LENGTH_BYTES
            stop = start + int.from_bytes(data[stop:start], "little")
        if stop > len(data):
            raise FrameError(f"{self._path} is damaged: {_member(index)} ends before frame {n} does")
        return data[start:stop]


def _read(archive: zipfile.ZipFile, path: Path, name: str, limit: int) -> bytes:
    try:
        info = archive.getinfo(name)
    except KeyError:
        raise FrameError(f"{path} is damaged, or is not a motion file: it lacks {name}") from None
    if max(info.file_size, info.compress_size) > limit or info.compress_type not in _METHODS:
        raise FrameError(f"{path} is damaged: {name} has an impossible size or compression")
    try:
        with archive.open(info) as member:
            return member.read(limit + 1)  # to its end, where the checksum is tested
    except _DAMAGE as error:
        raise FrameError(f"{path} is damaged: {name} cannot be read ({error})") from None
