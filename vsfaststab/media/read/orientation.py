"""Setting a video upright, as its rotation tag asks."""

import math
import struct
from typing import NamedTuple

import av
import cv2
import numpy as np
import vapoursynth as vs

from ...core.geometry import Array
from ...core.planes import Role
from ...options import Sides
from ...plugin.frames import sample_levels
from ..frame_format import FrameFormat, alpha_clip
from ..metadata import Metadata, side_data
from .probe import filtered


class Orientation(NamedTuple):
    """Either a vertical flip followed by quarter turns clockwise, or a rotation by any other angle."""

    flips: bool = False
    quarters: int = 0
    angle: int = 0  # degrees clockwise. As in ffmpeg, the frame keeps its size and gets black corners

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Orientation":
        if not (matrix := side_data(frame).get("DISPLAYMATRIX")):
            return cls()
        a, b, _, c, d = struct.unpack_from("=5i", matrix)
        degrees = round(math.degrees(math.atan2(b, a)))
        return cls(angle=degrees) if degrees % 90 else cls(a * d < b * c, degrees // 90 % 4)

    def upright_size(self, width: int, height: int) -> tuple[int, int]:
        return (height, width) if self.quarters % 2 else (width, height)

    def upright_format(self, fmt: FrameFormat, metadata: Metadata) -> tuple[FrameFormat, Metadata]:
        """The format and metadata after `apply`."""
        width, height = self.upright_size(*fmt.even_size)
        order, aspect = metadata.field_order, metadata.pixel_aspect
        if self.quarters % 2:
            fmt, aspect = fmt._replace(subsampling=fmt.subsampling[::-1]), aspect and 1 / aspect
        if self.quarters % 2 or self.angle:  # the fields are no longer rows, which no format can state
            order = "progressive"
        elif order != "progressive" and self.flips != (self.quarters == 2) and height % 2 == 0:
            order = "bff" if order == "tff" else "tff"  # the top field is now the bottom one
        return fmt._replace(width=width, height=height), metadata._replace(field_order=order, pixel_aspect=aspect)

    def apply(self, clip: vs.VideoNode, has_alpha: bool) -> vs.VideoNode:
        if has_alpha and any(self):
            alpha = alpha_clip(clip).std.SetFrameProps(_Range=1)
            return self.apply(clip, False).std.ClipToProp(self.apply(alpha, False))
        if self.angle:
            return clip.std.ModifyFrame(clip, lambda n, f: _rotated_frame(f, self.angle))
        clip = clip.std.FlipVertical() if self.flips else clip
        if self.quarters % 2:
            clip = clip.std.Transpose()
            return clip.std.FlipHorizontal() if self.quarters == 1 else clip.std.FlipVertical()
        return clip.std.Turn180() if self.quarters else clip

    def undo(self, upright: Array, fmt: FrameFormat) -> Array:
        """Map a (rows, columns) picture of any size from the upright video to the stored one, which has `fmt`."""
        if self.angle:
            return _rotated(upright, -self.angle, (fmt.width, fmt.height), 0, cv2.INTER_NEAREST)
        return np.rot90(upright, self.quarters)[:: -1 if self.flips else 1]

    def stored_sides(self, upright: Sides) -> Sides:
        clockwise = upright.left, upright.top, upright.right, upright.bottom
        left, top, right, bottom = clockwise[self.quarters :] + clockwise[: self.quarters]
        return Sides(left, right, bottom, top) if self.flips else Sides(left, right, top, bottom)

    def reorient(self, frame: av.VideoFrame, fmt: FrameFormat) -> av.VideoFrame:
        """Rotate a frame with another orientation so that it has this one.

        If its size then differs from that of `fmt`, it is fitted between black bars.
        """
        if (own := Orientation.of(frame)) == self:
            return frame
        filters = [("vflip", None)] * own.flips + [("transpose", "clock")] * own.quarters
        filters += [("transpose", "cclock")] * self.quarters + [("vflip", None)] * self.flips
        if own.upright_size(frame.width, frame.height) != self.upright_size(fmt.width, fmt.height):
            size = f"{fmt.width}:{fmt.height}"
            filters.append(("scale", f"{size}:force_original_aspect_ratio=decrease:force_divisible_by=2"))
            filters.append(("pad", f"{size}:-1:-1"))
        return filtered(frame, [*filters, ("format", frame.format.name)])


def _rotated_frame(frame: vs.VideoFrame, degrees: int) -> vs.VideoFrame:
    fmt, size, rotated = frame.format, (frame.width, frame.height), frame.copy()
    for index in range(fmt.num_planes):
        role: Role = "chroma" if index and fmt.color_family == vs.YUV else "light"
        black, _, _ = sample_levels(fmt, role, frame.props.get("_Range") == 1)
        np.copyto(
            np.asarray(rotated[index]), _rotated(np.asarray(frame[index]), degrees, size, black, cv2.INTER_LINEAR)
        )
    return rotated


def _rotated(plane: Array, degrees: int, frame_size: tuple[int, int], black: float, interpolation: int) -> Array:
    """Rotate a (rows, columns) plane clockwise. It covers a frame of `frame_size` pixels, and may be subsampled."""
    size = np.array(plane.shape[::-1])
    frame_from_plane, middle = np.diag(frame_size / size), (size - 1) / 2
    linear = np.linalg.inv(frame_from_plane) @ cv2.getRotationMatrix2D((0, 0), -degrees, 1)[:, :2] @ frame_from_plane
    rotated_from_plane = np.column_stack([linear, middle - linear @ middle])
    return cv2.warpAffine(plane, rotated_from_plane, size.tolist(), None, interpolation, cv2.BORDER_CONSTANT, (black,))
