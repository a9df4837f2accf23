"""VapourSynth's formats as FFmpeg's raw video."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import vapoursynth as vs

from .messages import warn

# By log2 of the subsampling: the name, the tag at 8 bits, and the code in the tags of deeper or alpha formats.
_YUV = {
    (0, 0): ("444", b"444P", 0),
    (1, 0): ("422", b"Y42B", 10),
    (1, 1): ("420", b"I420", 11),
    (0, 1): ("440", b"440P", None),
    (2, 0): ("411", b"Y41B", None),
    (2, 2): ("410", b"YUV9", None),
}
_DEPTHS = (8, 9, 10, 12, 14, 16)


@dataclass(frozen=True)
class RawFormat:
    name: str  # FFmpeg's pix_fmt
    fourcc: bytes
    bits: int
    alpha: bool


def as_raw(clip: vs.VideoNode, alpha: bool) -> tuple[vs.VideoNode, RawFormat]:
    """Name the clip's format, after widening it if FFmpeg has no tag for it."""
    form = clip.format
    if alpha and form.color_family == vs.GRAY:
        warn("the alpha of a gray video is not kept")
        alpha = False
    subsampling = (form.subsampling_w, form.subsampling_h)
    bits = next((depth for depth in ((8, 10, 16) if alpha else _DEPTHS) if depth >= form.bits_per_sample), 16)
    if subsampling not in _YUV or (_YUV[subsampling][2] is None and (bits > 8 or alpha)):
        subsampling = (0, 0)
    wanted = vs.core.query_video_format(form.color_family, vs.INTEGER, bits, *subsampling)
    if wanted.id != form.id:
        warn(f"{form.name} is written as {wanted.name}")
        converted = clip.resize.Bicubic(format=wanted.id)
        if alpha:
            gray = vs.core.query_video_format(vs.GRAY, vs.INTEGER, bits)
            converted = converted.std.ClipToProp(
                clip.std.PropToClip().resize.Point(format=gray.id, range_in=1, range=1)
            )
        clip = converted

    depth, a, planes = f"{bits}le" if bits > 8 else "", "a" if alpha else "", b"4" if alpha else b"3"
    if form.color_family == vs.GRAY:
        name, fourcc = f"gray{depth}", b"Y800" if bits == 8 else b"Y1" + bytes([0, bits])
    elif form.color_family == vs.RGB:
        name, fourcc = f"gbr{a}p{depth}", b"G" + planes + bytes([0, bits])
    else:
        layout, plain, code = _YUV[subsampling]
        name = f"yuv{a}{layout}p{depth}"
        fourcc = plain if code is None or (bits == 8 and not alpha) else b"Y" + planes + bytes([code, bits])
    return clip, RawFormat(name, fourcc, bits, alpha)


def raw_planes(frame: vs.VideoFrame, raw: RawFormat) -> Iterator[memoryview]:
    """The frame's planes as bytes, in FFmpeg's order and without row padding."""
    order = (1, 2, 0) if frame.format.color_family == vs.RGB else range(frame.format.num_planes)
    planes = [frame[index] for index in order]
    if raw.alpha:
        alpha = frame.props["_Alpha"]
        assert isinstance(alpha, vs.VideoFrame)
        planes.append(alpha[0])
    for plane in planes:
        yield np.ascontiguousarray(plane).data.cast("B")
