"""Tell a file that was cut short from its container's own sizes.

Decoders play such a file up to the cut and report nothing, so its result would pass for complete.
"""

import re
from pathlib import Path
from typing import BinaryIO

_MATROSKA_MASTERS = (b"\x18\x53\x80\x67", b"\x1f\x43\xb6\x75")  # Segment, Cluster
_Y4M_CHROMA_STEPS = {b"420": (2, 2), b"422": (2, 1), b"411": (4, 1), b"444": (1, 1)}


def is_truncated(path: Path) -> bool:
    """Whether an MP4, MOV, Matroska, AVI, MPEG-TS or Y4M file ends before its structure does."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(1024)
        if head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free"):
            return _mp4_overruns(file, size)
        if head.startswith(b"\x1a\x45\xdf\xa3"):
            return _matroska_overruns(file, size)
        if head.startswith(b"RIFF"):
            return _riff_overruns(file, size)
    if head.startswith(b"YUV4MPEG2 "):
        return _y4m_overruns(head, size)
    for packet, sync in ((188, 0), (192, 4)):
        if head[sync::packet][:5] == b"\x47" * 5:
            return size % packet != 0
    return False


def _read(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _mp4_overruns(file: BinaryIO, size: int) -> bool:
    position = 0
    while position + 8 <= size:
        header = _read(file, position, 16)
        length = int.from_bytes(header[:4])
        if length == 1:
            length = int.from_bytes(header[8:])
        if length < 8:  # the box runs to the end of the file
            return False
        position += length
        if position > size:
            # Phones append data of their own, which is no box.
            return header[4:8] in (b"mdat", b"moov", b"moof")
    return False


def _matroska_overruns(file: BinaryIO, size: int) -> bool:
    position = 0
    while position < size:
        header = _read(file, position, 12).ljust(12, b"\0")
        id_bytes = 9 - header[0].bit_length()
        if id_bytes > 4 or not header[id_bytes]:
            return False
        size_bytes = 9 - header[id_bytes].bit_length()
        unknown = (1 << 7 * size_bytes) - 1
        length = int.from_bytes(header[id_bytes : id_bytes + size_bytes]) & unknown
        position += id_bytes + size_bytes
        if header[:4] in _MATROSKA_MASTERS and length == unknown:  # a live recording: look at its children
            continue
        position += length
        if header[:4] == _MATROSKA_MASTERS[0]:
            break
    return position > size


def _riff_overruns(file: BinaryIO, size: int) -> bool:
    position = 0
    while (header := _read(file, position, 8)).startswith(b"RIFF"):
        length = int.from_bytes(header[4:], "little")
        if length == 0xFFFFFFFF:  # written to a pipe
            return False
        position += 8 + length + length % 2
    return position > size + 1


def _y4m_overruns(head: bytes, size: int) -> bool:
    header, _, frames = head.partition(b"\n")
    fields = {field[:1]: field[1:] for field in header.split()[1:]}
    layout = re.fullmatch(rb"(42[02]|411|444|mono)(?:p?(\d+)|jpeg|mpeg2|paldv)?", fields.get(b"C", b"420"))
    sides = [fields.get(key, b"") for key in (b"W", b"H")]
    if not (layout and frames.startswith(b"FRAME\n") and all(side.isdigit() for side in sides)):
        return False
    width, height = map(int, sides)
    samples = width * height
    if steps := _Y4M_CHROMA_STEPS.get(layout[1]):
        samples += 2 * -(-width // steps[0]) * -(-height // steps[1])
    return (size - len(header) - 1) % (len(b"FRAME\n") + samples * (2 if layout[2] else 1)) != 0
