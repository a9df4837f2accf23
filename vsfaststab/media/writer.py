"""Write a clip in its source's place: frames go down a pipe to ffmpeg, which takes all other tracks from the source."""

import collections
import concurrent.futures
import contextlib
from collections.abc import Generator
from pathlib import Path

import vapoursynth as vs
from tqdm import tqdm

from . import matroska
from .containers import Container, muxer_arguments
from .encoder import encoder_pipe
from .ffmpeg import url
from .orientation import upright
from .passthrough import Passthrough
from .picture import describe_picture
from .pixels import as_raw, raw_planes
from .source import Source
from .timing import Timeline, fit_to_container, source_timeline
from .tracks import read_header, track_arguments
from .video_codec import video_arguments

_STOPS_EARLY = ("-t", "-to", "-frames", "-frames:v", "-vframes", "-fs", "-shortest")


def write_video(
    clip: vs.VideoNode, frames: range, source: Source, path: Path, ffmpeg: str, container: Container, user: Passthrough
) -> None:
    clip, raw = as_raw(clip, alpha="_Alpha" in source.props)
    shown_props = dict(upright(source.clip, source.props).get_frame(0).props)
    picture = describe_picture(shown_props, source, ffmpeg)
    header = read_header(ffmpeg, source)

    timeline = source_timeline(source.timestamps, source.time_base, source.clip.fps)
    origin = timeline.edges[0] if header.start is None else min(timeline.edges[0], max(header.start, 0))
    timeline = timeline.cut(frames)
    if frames.start and not user.has("-copyts"):
        origin = timeline.edges[0]
    timeline = fit_to_container(timeline.shifted(-origin), container.timing)

    command = [ffmpeg, "-hide_banner", "-nostdin", "-loglevel", "error", "-n", "-copyts"]
    command += ["-f", "matroska", "-i", "pipe:0", "-itsoffset", f"{-origin:.6f}", "-i", url(source.path)]
    command += ["-map", "0:0", *_timing_arguments(timeline, container, user)]
    if not user.has("-copyts"):  # cut the other tracks to the range
        command += ["-ss", "0"] if frames.start else []
        command += ["-t", f"{timeline.edges[-1]:.6f}"] if frames.stop < source.clip.num_frames else []
    command += track_arguments(ffmpeg, source, header, container, user, path.with_stem("trial"))
    command += [*muxer_arguments(container), *video_arguments(ffmpeg, container, raw, picture, user), url(path)]

    with (
        contextlib.closing(_render(clip, frames)) as rendered,
        encoder_pipe(command, may_stop_early=user.has(*_STOPS_EARLY)) as pipe,
        tqdm(rendered, "stabilizing", len(frames), unit="frame", disable=None, dynamic_ncols=True) as progress,
    ):
        pipe.write(matroska.stream_header(clip.width, clip.height, timeline.rate, raw, picture))
        for n, frame in enumerate(progress):
            matroska.write_frame(pipe, raw_planes(frame, raw), timeline.edges[n], timeline.edges[n + 1])


def _timing_arguments(timeline: Timeline, container: Container, user: Passthrough) -> list[str]:
    """Stop ffmpeg from dropping, repeating or re-timing frames, unless the user asks for another rate."""
    filtered = user.has("-vf", "-filter:v")
    if user.has("-r", "-r:v") or (filtered and container.timing != "free"):
        return []
    # A filter may put frames between ours, which a tick of one frame could not tell apart.
    tick = f"{timeline.tick.numerator}:{timeline.tick.denominator}" if not filtered else "1:60000"
    return ["-fps_mode", "passthrough", "-enc_time_base:v", tick]


def _render(clip: vs.VideoNode, frames: range) -> Generator[vs.VideoFrame]:
    """The frames in order, with enough requested ahead to keep every thread busy."""
    pending: collections.deque[concurrent.futures.Future[vs.VideoFrame]] = collections.deque()
    for n in frames:
        pending.append(clip.get_frame_async(n))
        if len(pending) > vs.core.num_threads:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
