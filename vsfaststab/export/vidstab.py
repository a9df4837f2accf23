"""The transforms that FFmpeg's `vidstabtransform` plays with `relative=0:smoothing=0:optzoom=0`."""

import cmath
import math
from collections.abc import Iterator

from .track import Track, Video, number


def check(video: Video) -> list[str]:
    return video.skew_warnings("vidstabtransform")


def lines(track: Track) -> Iterator[str]:
    for key in track.keys:
        radians = math.radians(key.angle)
        shift = complex(key.x, key.y) / cmath.rect(key.scale, radians)  # vid.stab shifts first, and then rotates
        yield " ".join(map(number, (0, shift.real, shift.imag, -radians, 100 * (1 - 1 / key.scale), 0)))
