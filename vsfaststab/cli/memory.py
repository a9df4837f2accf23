"""The frames that the command holds beside the filter's, which count towards `--max-memory`."""

from ..media.read.rendering import buffered_frames, pending_frames
from ..media.read.source import Source
from ..plugin.budget import Host, frame_bytes

ENCODER_FRAMES = 60  # about what x264 holds, in a process of its own that takes from the same free memory
OUTPUT_COPIES = 2  # of each output frame: as it was painted, and as it is converted for the encoder


def host_of(source: Source, is_upright: bool, encodes: bool) -> Host:
    """Set `is_upright` if the filter reads the upright video, whose frames are copies if the file's are rotated."""
    size = source.format.frame_bytes / frame_bytes(source.clip) * (2 if is_upright and any(source.orientation) else 1)
    outputs = OUTPUT_COPIES * pending_frames() * encodes
    return Host(source.expected_length, buffered_frames() + outputs, ENCODER_FRAMES * encodes, size)
