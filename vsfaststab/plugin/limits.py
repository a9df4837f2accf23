"""Checking that a clip's format, size and length are supported."""

import vapoursynth as vs

from ..core.limits import MAX_ASPECT, MAX_LENGTH, MAX_SIDE, MIN_SIDE
from ..motion.bars import most_lines
from ..options import Options


def check_clip(name: str, clip: object) -> None:
    if not isinstance(clip, vs.VideoNode):
        raise ValueError(f"{name} must be a video clip; got {type(clip).__name__}")
    if clip.format.color_family == vs.UNDEFINED or not clip.width:
        raise ValueError(f"{name} must have a constant format and size; got a variable one")


def check_source(clip: vs.VideoNode, options: Options) -> None:
    pixel_format = clip.format
    if pixel_format.sample_type == vs.INTEGER and pixel_format.bits_per_sample > 16:
        raise ValueError(f"clip must have 8 to 16 bits a sample, or floats; got {pixel_format.name}")
    if not MIN_SIDE <= min(clip.width, clip.height) <= max(clip.width, clip.height) <= MAX_SIDE:
        raise ValueError(f"clip must be from {MIN_SIDE} to {MAX_SIDE} pixels a side; got {clip.width}x{clip.height}")
    if not 1 / MAX_ASPECT <= clip.width / clip.height <= MAX_ASPECT:
        raise ValueError(
            f"clip must be at most {MAX_ASPECT} times as long as it is wide; got {clip.width}x{clip.height}"
        )
    if clip.width >> pixel_format.subsampling_w < 4 or clip.height >> pixel_format.subsampling_h < 2:
        raise ValueError(
            f"clip must have chroma planes of 4x2 or more; got {pixel_format.name} at {clip.width}x{clip.height}"
        )
    if clip.num_frames > MAX_LENGTH:
        raise ValueError(f"clip must have at most {MAX_LENGTH} frames; got {clip.num_frames}")
    if edges := options.edges:
        across, down = most_lines(clip.width), most_lines(clip.height)
        if max(edges.left, edges.right) > across or max(edges.top, edges.bottom) > down:
            raise ValueError(
                f"edges must be at most {across} at the left and right and {down} at the top and bottom "
                f"of a {clip.width}x{clip.height} clip; got {list(edges)}"
            )
    if options.tripod is not None and options.tripod >= clip.num_frames:
        raise ValueError(f"tripod must be a frame number from 0 to {clip.num_frames - 1}; got {options.tripod}")
    check_zones(options, clip.num_frames)


def check_zones(options: Options, length: int) -> None:
    """A zone may end beyond the clip, so that it can say "from here on"."""
    if options.zones and (start := options.zones.each()[-1].start) >= length:
        raise ValueError(f"each of zones must start at a frame from 0 to {length - 1}; got {start}")
