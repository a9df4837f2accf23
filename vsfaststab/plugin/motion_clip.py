"""A motion clip: each frame is one pixel, with a property that holds the header and the stored frame."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import vapoursynth as vs

from ..core.limits import FrameError
from ..options import Options
from ..stored import codec
from ..stored.file import MotionFile
from ..stored.fitting import Fitting
from ..stored.header import KEPT_OPTIONS, Header
from ..stored.record import Recalled, StoredFrame
from .arguments import errors_of
from .frames import Frame
from .limits import check_clip
from .scheduler import Answer, Node, Work, create_node

PROPERTY = "FastStabMotion"
SEPARATOR = b"\n"  # after the header, which is one line
FIXED_OPTIONS = "tripod", "overlays"  # these cannot be changed after the analysis


def blank_motion(header: Header) -> vs.VideoNode:
    return vs.core.std.BlankClip(None, 1, 1, vs.GRAY8, header.frames, header.fps_num, header.fps_den, keep=True)


def motion_frame(core: vs.Core, header: bytes, encoded: bytes) -> Answer:
    frame = core.create_video_frame(core.get_video_format(vs.GRAY8), 1, 1)
    frame[0][0, 0], frame.props[PROPERTY] = 0, header + SEPARATOR + encoded
    return {"frame": frame, "base": frame}


def parts_of(frame: vs.VideoFrame) -> tuple[bytes, bytes]:
    """The header and the stored frame, both still encoded."""
    if not isinstance(data := frame.props.get(PROPERTY), bytes):
        raise FrameError(f"motion must come from Analyse or LoadMotion; got a clip without the property {PROPERTY}")
    header, _, encoded = data.partition(SEPARATOR)
    return header, encoded


def load_motion(path: str | bytes | os.PathLike[str]) -> vs.VideoNode:
    with errors_of("LoadMotion"):
        if not isinstance(path, str | bytes | os.PathLike) or not os.fspath(path):
            raise ValueError(f"path must be a path; got {path!r}")
        return clip_from(MotionFile(Path(os.fsdecode(path))))


def clip_from(file: MotionFile) -> vs.VideoNode:
    core, header, blank = vs.core.core, file.header.to_bytes(), blank_motion(file.header)

    def load(n: int) -> Work[Answer]:
        yield []
        return motion_frame(core, header, file.frame(n))

    inputs = [Node.of_clip(blank, 1, lambda frame, _: frame)]  # a node needs an input, even one that it never reads
    return create_node("LoadMotion", "LoadMotion", load, inputs, length=blank.num_frames, like=blank)


class MotionClip:
    """Reads the first frame at once, since the header decides which graph is built."""

    def __init__(self, clip: vs.VideoNode) -> None:
        check_clip("motion", clip)
        self._clip, first = clip, clip.get_frame(0)
        self._header_bytes, _ = parts_of(first)
        self.header = Header.from_bytes(self._header_bytes, "the motion")
        self.first = self.decode(first, 0)
        if clip.num_frames != self.header.frames:
            raise ValueError(
                f"the motion clip has been trimmed or lengthened, from {self.header.frames} frames to "
                f"{clip.num_frames}; trim the stabilized clip instead"
            )

    def decode(self, frame: vs.VideoFrame, n: int) -> StoredFrame:
        header, encoded = parts_of(frame)
        if header != self._header_bytes:
            raise FrameError(f"the motion clip has been spliced: its frames 0 and {n} come from different analyses")
        try:
            stored = codec.decode(encoded, self.header)
        except ValueError as error:
            raise FrameError(f"frame {n} of the motion is damaged: {error}") from None
        if stored.number != n:
            raise FrameError(
                f"the motion clip has been trimmed or reordered: its frame {n} was frame {stored.number}; "
                "trim the stabilized clip instead"
            )
        return stored

    def node(self, per_frame: int) -> Node:
        def read(frame: vs.VideoFrame, number: int) -> Recalled:
            stored = self.decode(frame, number // per_frame)
            return Recalled.of(stored, self.header.layout(stored.pixel_aspect), number, per_frame)

        return Node.of_clip(self._clip, per_frame, read)

    def fit(self, clip: vs.VideoNode) -> Fitting:
        """Checks the clip's length and its shape. Its first frame is read only if the size alone does not fit."""
        if clip.num_frames != self.header.frames:
            raise ValueError(f"the motion has {self.header.frames} frames, and the clip has {clip.num_frames}")
        fitting = Fitting(self.header, self.first.pixel_aspect, clip.width, clip.height)
        if fitting.measured_aspect(None) != self.first.pixel_aspect:
            painted = fitting.layout(Frame(clip.get_frame(0)).pixel_aspect)
            fitting.check_shape(0, painted, self.header.layout(self.first.pixel_aspect))
        return fitting

    def options_for(self, given: Mapping[str, Any], fitting: Fitting) -> Options:
        """Those that the analysis keeps are the defaults."""
        kept: dict[str, Any] = {name: getattr(self.header, name) for name in KEPT_OPTIONS} | {"edges": fitting.edges}
        options = Options(**kept | {name: value for name, value in given.items() if value is not None})
        for name in FIXED_OPTIONS:
            if (value := getattr(options, name)) != kept[name]:
                raise ValueError(
                    f"{name} is {value}, but the motion was measured with {name}={kept[name]}; "
                    "give it to the analysis instead"
                )
        if options.level and self.header.version < 2:
            raise ValueError("level needs the scene's lines, which this older motion lacks; analyse the video again")
        return options
