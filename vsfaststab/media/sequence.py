"""Numbered pictures as a video. A name such as `%04d.png` is a pattern, unless a file has that very name."""

import re
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

import av

from .decoded import CHANGED, DAMAGED, SKIPPED, Decoded, Form, form_of, planes_of
from .probe import fraction, open_file


class Pattern(NamedTuple):
    folder: Path
    before: str
    digits: int  # at least
    after: str

    @classmethod
    def of(cls, path: Path) -> "Pattern | None":
        """As in ffmpeg, the name has one `%d` or `%0Nd`, and `%%` for any other percent sign."""
        found = re.fullmatch(r"((?:[^%]|%%)*)%([0-9]{0,2})d((?:[^%]|%%)*)", path.name)
        if not found:
            return None
        return cls(path.parent, found[1].replace("%%", "%"), int(found[2] or 1), found[3].replace("%%", "%"))

    def path(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}}{self.after}"

    def numbers(self) -> list[int]:
        """Of the pictures that exist."""
        shape = re.compile(f"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        names = [path.name for path in self.folder.iterdir()] if self.folder.is_dir() else []
        numbered = ((int(found[1]), name) for name in names if (found := shape.fullmatch(name)))
        return sorted(number for number, name in numbered if self.path(number).name == name)


def read_picture(path: Path) -> av.VideoFrame:
    with open_file(path) as file:
        try:
            frame = next(file.decode(video=0), None) if file.streams.video else None
        except av.FFmpegError:
            frame = None
    if frame is None:
        raise ValueError(f"{path} is not a picture, or is damaged")
    return frame


class Pictures:
    def __init__(self, pattern: Pattern, numbers: list[int]) -> None:
        self._pattern, self._numbers = pattern, numbers
        self.first = read_picture(pattern.path(numbers[0]))
        with open_file(pattern.path(numbers[0])) as file:
            self.aspect = fraction(file.streams.video[0].sample_aspect_ratio)
        self.form: Form = form_of(self.first)
        self.length: int | None = len(numbers)
        self.faults = {n: SKIPPED for n in range(1, len(numbers)) if numbers[n] != numbers[n - 1] + 1}

    def pictures(self, start: int) -> Generator[Decoded]:
        for n in range(start, len(self._numbers)):
            frame = read_picture(self._pattern.path(self._numbers[n]))
            if frame.is_corrupt or form_of(frame) != self.form:
                self.faults[n] = DAMAGED if frame.is_corrupt else CHANGED
            yield Decoded(planes_of(frame, self.form))
