"""Working out the track that an export holds. Without stored motion, the input is analysed into a temporary file."""

import contextlib
from fractions import Fraction
from pathlib import Path

import vapoursynth as vs

from ..export.track import Key, Track, Video
from ..media.messages import progress
from ..media.read.sequence import ImageSequence
from ..media.read.source import Source
from ..plugin.corrections import corrections_clip, key_of
from ..plugin.motion_clip import clip_from
from ..stored.file import MotionFile
from .analysis import write_analysis
from .reading import Reading, check_length


def describe_video(source: Source) -> Video:
    orientation, reader = source.orientation, source.reader
    fmt, metadata = orientation.upright_format(source.format, source.metadata)
    video = Video(fmt.width, fmt.height, metadata.pixel_aspect or Fraction(1), source.rate, files=[])
    if isinstance(reader, ImageSequence):
        video = video._replace(files=[path.absolute() for path in reader.paths], is_sequence=True)
    elif source.file:
        header = source.file.header
        video = video._replace(
            files=[header.path.absolute()],
            track=header.video.number,
            video_track=sum(each.kind == "video" and each.number < header.video.number for each in header.others),
            has_audio=any(each.kind == "audio" for each in header.others),
        )
    return video._replace(rotation=orientation.angle or 90 * orientation.quarters, is_flipped=orientation.flips)


def track_of(source: Source, video: Video, reading: Reading, scratch: Path) -> Track:
    if not (path := reading.motion):
        write_analysis(source, reading, path := scratch / "motion")
    with contextlib.closing(MotionFile(path)) as file:  # Windows cannot delete a file that is open
        return Track(video, _keys(source, video, clip_from(file), reading))


def _keys(source: Source, video: Video, motion: vs.VideoNode, reading: Reading) -> list[Key]:
    if source.expected_length is None:
        source.count_frames()
    check_length(source, motion)
    shape = vs.core.std.BlankClip(None, video.width, video.height, vs.GRAY8, motion.num_frames)
    numerator, denominator = video.pixel_aspect.as_integer_ratio()
    clip = corrections_clip(shape.std.SetFrameProps(_SARNum=numerator, _SARDen=denominator), motion, **reading.options)
    # The packets' times need no decoding.
    time = source.time if source.reader.length is not None else source.timeline.times.item
    keys = list[Key]()
    with progress("smoothing", clip.num_frames, "frame") as bar:
        for n, frame in enumerate(clip.frames()):
            keys.append(key_of(frame, time(n) - time(0), keys[-1] if keys else None))
            bar.update()
    return keys
