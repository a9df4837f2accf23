"""Turning a clip the way its rotation tag asks."""

import math
import struct
from dataclasses import replace
from typing import NamedTuple

import av
import numpy as np
import vapoursynth as vs

from ..core.geometry import Array
from .decoded import Form, alpha_clip
from .picture import Picture, side_data


class Turn(NamedTuple):
    """A flip from top to bottom, and then quarter turns clockwise."""

    flips: bool = False
    quarters: int = 0

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Turn":
        if not (matrix := side_data(frame).get("DISPLAYMATRIX")):
            return cls()
        a, b, _, c, d = struct.unpack_from("=5i", matrix)
        degrees = round(math.degrees(math.atan2(b, a)))
        if degrees % 90:
            raise ValueError(f"the rotation tag must be a multiple of 90 degrees; got {degrees}")
        return cls(a * d < b * c, degrees // 90 % 4)

    def shown(self, form: Form, picture: Picture) -> tuple[Form, Picture]:
        width, height = form.even_size
        if self.quarters % 2:  # the fields are columns now, which no format can state
            turned = form._replace(width=height, height=width, subsampling=form.subsampling[::-1])
            return turned, replace(
                picture, top_field_first=None, pixel_aspect=picture.pixel_aspect and 1 / picture.pixel_aspect
            )
        if picture.top_field_first is not None and self.flips != (self.quarters == 2) and height % 2 == 0:
            # The top field is now the bottom one.
            picture = replace(picture, top_field_first=not picture.top_field_first)
        return form._replace(width=width, height=height), picture

    def apply(self, clip: vs.VideoNode, has_alpha: bool) -> vs.VideoNode:
        if has_alpha and any(self):
            return self.apply(clip, False).std.ClipToProp(self.apply(alpha_clip(clip), False))
        clip = clip.std.FlipVertical() if self.flips else clip
        if self.quarters % 2:
            clip = clip.std.Transpose()
            return clip.std.FlipHorizontal() if self.quarters == 1 else clip.std.FlipVertical()
        return clip.std.Turn180() if self.quarters else clip

    def undo(self, upright: Array) -> Array:
        return np.rot90(upright, self.quarters)[:: -1 if self.flips else 1]
