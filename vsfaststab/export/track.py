"""What every export is made from: the video's description, and a key for each of its frames."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array

ON_TIME = 0.25  # frames by which a timestamp may be off, and still fall on the same frame of every timeline


class Pose(NamedTuple):
    """The sum of the camera's motions from frame to frame since its shot began."""

    x: float  # pixels to the right
    y: float  # pixels down
    angle: float  # degrees clockwise
    zoom: float  # the natural logarithm of the magnification


class Key(NamedTuple):
    """The picture is rotated and scaled about its centre, and that centre is then shifted."""

    time: float  # seconds from the first frame
    x: float  # pixels to the right
    y: float  # pixels down
    angle: float  # degrees clockwise
    scale: float
    camera: Pose
    confidence: float  # from 0 to 1
    is_cut: bool  # whether a new shot starts with this frame


class Video(NamedTuple):
    """Upright, as a player shows it."""

    width: int
    height: int
    pixel_aspect: Fraction
    rate: Fraction
    files: list[Path]  # absolute: the video file, or each picture of a sequence; none for a pipe
    is_sequence: bool = False
    track: int = 0  # the number of the video track among all tracks of the file,
    video_track: int = 0  # and among its video tracks
    has_audio: bool = False
    rotation: int = 0  # degrees clockwise by which the file's tag turns it,
    is_flipped: bool = False  # after it is flipped vertically

    @property
    def shown_width(self) -> int:
        """In square pixels, which the projects for MLT and Blender have."""
        return self.width if self.pixel_aspect == 1 else 2 * round(self.width * self.pixel_aspect / 2)

    def skew_warnings(self, program: str) -> list[str]:
        """For a program that rotates a picture without regard to the shape of its pixels."""
        skews = f"the pixels are not square, so {program} will skew the picture a little when it rotates it"
        return [] if self.pixel_aspect == 1 else [skews]


class Track(NamedTuple):
    video: Video
    keys: list[Key]

    def has_constant_rate(self) -> bool:
        return bool(np.abs(self._positions() - np.arange(len(self.keys))).max() < ON_TIME)

    def at_constant_rate(self, shows_next: bool = False) -> list[Key]:
        """A key for each frame of an editor's timeline. In a gap, the editor repeats the last frame, or the next."""
        positions = np.floor(self._positions() + 0.5)
        timeline = np.arange(positions[-1] + 1)
        shown = positions.searchsorted(timeline) if shows_next else positions.searchsorted(timeline, "right") - 1
        return [self.keys[n] for n in shown]

    def _positions(self) -> Array:
        return np.array([key.time for key in self.keys]) * float(self.video.rate)


def number(value: float) -> str:
    """Precise to a thousandth of a pixel even as a scale, with no exponent and no negative zero."""
    return f"{value:z.7f}".rstrip("0").rstrip(".")
