"""The rigid correction in the formats of other programs. Each module gives the text of one, line by line."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from . import after_effects, blender, mlt, tables, vidstab
from .track import Track, Video


class Format(NamedTuple):
    lines: Callable[[Track], Iterator[str]]
    meaning: str
    has_timeline: bool = False  # whether the program plays the video at a constant rate
    check: Callable[[Video], list[str]] | None = None  # gives warnings, or raises a ValueError


FORMATS = {
    ".csv": Format(tables.csv_lines, "a table"),
    ".json": Format(tables.json_lines, "a table"),
    ".trf": Format(vidstab.lines, "FFmpeg's vidstabtransform", check=vidstab.check),
    ".mlt": Format(mlt.lines, "Shotcut and Kdenlive", has_timeline=True, check=mlt.check),
    ".py": Format(blender.lines, "Blender", has_timeline=True, check=blender.check),
    ".txt": Format(after_effects.lines, "After Effects", has_timeline=True),
}
