"""Turning a clip the way its rotation tag asks."""

import math
import struct
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np
import vapoursynth as vs
from av.filter import Graph

from ..core.geometry import Array
from ..options import Sides
from .decoded import Form, alpha_clip
from .picture import Picture, side_data


class Turn(NamedTuple):
    """A flip from top to bottom, and then quarter turns clockwise. Or else a tilt."""

    flips: bool = False
    quarters: int = 0
    tilt: int = 0  # degrees clockwise, no multiple of 90. As in ffmpeg, the frame keeps its size and gets black corners

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Turn":
        if not (matrix := side_data(frame).get("DISPLAYMATRIX")):
            return cls()
        a, b, _, c, d = struct.unpack_from("=5i", matrix)
        degrees = round(math.degrees(math.atan2(b, a)))
        return cls(tilt=degrees) if degrees % 90 else cls(a * d < b * c, degrees // 90 % 4)

    def upright_size(self, width: int, height: int) -> tuple[int, int]:
        return (height, width) if self.quarters % 2 else (width, height)

    def shown(self, form: Form, picture: Picture) -> tuple[Form, Picture]:
        width, height = form.even_size
        if self.quarters % 2:  # the fields are columns now, which no format can state
            turned = form._replace(width=height, height=width, subsampling=form.subsampling[::-1])
            return turned, replace(
                picture, top_field_first=None, pixel_aspect=picture.pixel_aspect and 1 / picture.pixel_aspect
            )
        if self.tilt:
            picture = replace(picture, top_field_first=None)
        if picture.top_field_first is not None and self.flips != (self.quarters == 2) and height % 2 == 0:
            # The top field is now the bottom one.
            picture = replace(picture, top_field_first=not picture.top_field_first)
        return form._replace(width=width, height=height), picture

    def apply(self, clip: vs.VideoNode, has_alpha: bool) -> vs.VideoNode:
        if has_alpha and any(self):
            alpha = alpha_clip(clip).std.SetFrameProps(_Range=1)
            return self.apply(clip, False).std.ClipToProp(self.apply(alpha, False))
        if self.tilt:
            return clip.std.ModifyFrame(clip, lambda n, f: _tilted_frame(f, self.tilt))
        clip = clip.std.FlipVertical() if self.flips else clip
        if self.quarters % 2:
            clip = clip.std.Transpose()
            return clip.std.FlipHorizontal() if self.quarters == 1 else clip.std.FlipVertical()
        return clip.std.Turn180() if self.quarters else clip

    def undo(self, upright: Array, form: Form) -> Array:
        """A picture of any size that is stretched over the upright video, as it lies over the stored one of `form`."""
        if self.tilt:
            return _tilted(upright, -self.tilt, (form.width, form.height), 0, cv2.INTER_NEAREST)
        return np.rot90(upright, self.quarters)[:: -1 if self.flips else 1]

    def stored_sides(self, upright: Sides) -> Sides:
        clockwise = upright.left, upright.top, upright.right, upright.bottom
        left, top, right, bottom = clockwise[self.quarters :] + clockwise[: self.quarters]
        return Sides(left, right, bottom, top) if self.flips else Sides(left, right, top, bottom)

    def adopt(self, frame: av.VideoFrame, form: Form) -> av.VideoFrame:
        """A frame whose tag may be another, stored anew so that this turn sets it upright.

        If its shape then differs from that of `form`, it is fitted between black bars.
        """
        if (own := Turn.of(frame)) == self:
            return frame
        upright = [("vflip", None)] * own.flips + [("transpose", "clock")] * own.quarters
        stored = [("transpose", "cclock")] * self.quarters + [("vflip", None)] * self.flips
        size = f"{form.width}:{form.height}"
        fitting = [
            ("scale", f"{size}:force_original_aspect_ratio=decrease:force_divisible_by=2"),
            ("pad", f"{size}:-1:-1"),
        ]
        is_fitting = self.upright_size(*own.upright_size(frame.width, frame.height)) == (form.width, form.height)
        graph = Graph()
        source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
        steps = [
            *upright,
            *stored,
            *([] if is_fitting else fitting),
            ("format", frame.format.name),
            ("buffersink", None),
        ]
        graph.link_nodes(source, *(graph.add(*step) for step in steps)).configure()
        graph.vpush(frame)
        return graph.vpull()


def _tilted_frame(frame: vs.VideoFrame, degrees: int) -> vs.VideoFrame:
    form, tilted = frame.format, frame.copy()
    unit = 0 if form.sample_type == vs.FLOAT else 1 << form.bits_per_sample - 8
    for index in range(form.num_planes):
        is_chroma = index > 0 and form.color_family == vs.YUV
        black = unit * (128 if is_chroma else 0 if frame.props.get("_Range") == 1 else 16)
        plane = np.asarray(frame[index])
        np.copyto(
            np.asarray(tilted[index]), _tilted(plane, degrees, (frame.width, frame.height), black, cv2.INTER_LINEAR)
        )
    return tilted


def _tilted(plane: Array, degrees: int, frame_size: tuple[int, int], black: int, interpolation: int) -> Array:
    """Turned clockwise about its middle. The plane covers a frame of `frame_size`, and may have fewer samples."""
    size = np.array(plane.shape[::-1])
    frame_from_plane, middle = np.diag(frame_size / size), (size - 1) / 2
    linear = np.linalg.inv(frame_from_plane) @ cv2.getRotationMatrix2D((0, 0), -degrees, 1)[:, :2] @ frame_from_plane
    tilted_from_plane = np.column_stack([linear, middle - linear @ middle])
    return cv2.warpAffine(plane, tilted_from_plane, size.tolist(), None, interpolation, cv2.BORDER_CONSTANT, (black,))
