"""`faststab stabilize`: file to file.

1. BestSource decodes the video, and gives each frame's time.
2. The whole clip goes through the filter; a range is cut from the result, so that it equals that part of a full run.
3. The frames go down a pipe to ffmpeg, with their times and tags.
4. ffmpeg encodes them, and takes all other tracks straight from the source file.
"""

import argparse
import collections
import concurrent.futures
import contextlib
import re
from collections.abc import Generator
from pathlib import Path
from typing import Any

import vapoursynth as vs
from tqdm import tqdm

import vsfaststab
from vsfaststab.cli import matroska
from vsfaststab.cli.containers import Container, choose_container, muxer_arguments
from vsfaststab.cli.encoder import encoder_pipe
from vsfaststab.cli.ffmpeg import find_ffmpeg, url
from vsfaststab.cli.flags import add_option_flags, chosen_options
from vsfaststab.cli.orientation import upright
from vsfaststab.cli.output import partial_file
from vsfaststab.cli.passthrough import VIDEO_CODEC, Passthrough
from vsfaststab.cli.picture import describe_picture
from vsfaststab.cli.pixels import as_raw, raw_planes
from vsfaststab.cli.source import Source, open_source
from vsfaststab.cli.timeline import Timeline, fit_to_container, source_timeline
from vsfaststab.cli.tracks import read_header, track_arguments
from vsfaststab.cli.video_codec import video_arguments

_STOPS_EARLY = ("-t", "-to", "-frames", "-frames:v", "-vframes", "-fs", "-shortest")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] input output [-- ffmpeg arguments]"
    parser.epilog = "Arguments after -- go to ffmpeg as output options, for example: -- -c:v libx265 -crf 20"
    parser.add_argument("input", type=Path, help="The video to stabilize.")
    parser.add_argument("output", type=Path, help="The file to write; its extension selects the encoder.")
    parser.add_argument("--overwrite", action="store_true", help="Replace the output if it exists.")
    parser.add_argument("--compare", action="store_true", help="Write the source and the result side by side.")
    parser.add_argument(
        "--frames",
        type=_frame_range,
        metavar="START:END",
        help="Write only frames START up to but not including END, counted from 0. Either may be left out.",
    )
    add_option_flags(parser)


def run(args: argparse.Namespace) -> int:
    options = chosen_options(args)
    user = Passthrough(tuple(args.ffmpeg_arguments))
    if user.has("-y"):
        raise ValueError("pass --overwrite before --, in place of ffmpeg's -y")
    container = choose_container(args.output, user)
    ffmpeg = find_ffmpeg(container.video[0] if container.video and not user.has(*VIDEO_CODEC) else None)

    with partial_file(args.output, args.input, args.overwrite) as partial:
        source = open_source(args.input, keep_index=args.frames is not None)
        frames = range(source.clip.num_frames)[args.frames or slice(None)]
        if not frames:
            raise ValueError(f"--frames starts at {args.frames.start}, but the last frame is {frames.stop - 1}")
        clip, raw = as_raw(_result(source, options, args.compare), alpha="_Alpha" in source.props)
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
        command += track_arguments(ffmpeg, source, header, container, user, partial.with_stem("trial"))
        command += [*muxer_arguments(container), *video_arguments(ffmpeg, container, raw, picture, user), url(partial)]

        with (
            contextlib.closing(_render(clip, frames)) as rendered,
            encoder_pipe(command, may_stop_early=user.has(*_STOPS_EARLY)) as pipe,
            tqdm(rendered, "stabilizing", len(frames), unit="frame", disable=None, dynamic_ncols=True) as progress,
        ):
            pipe.write(matroska.stream_header(clip.width, clip.height, timeline.rate, raw, picture))
            for n, frame in enumerate(progress):
                matroska.write_frame(pipe, raw_planes(frame, raw), timeline.edges[n], timeline.edges[n + 1])
    return 0


def _frame_range(text: str) -> slice:
    match = re.fullmatch(r"([0-9]{0,12}):([0-9]{0,12})", text)
    if not match or (match[2] and int(match[2]) <= int(match[1] or 0)):
        raise argparse.ArgumentTypeError(f'must be START:END, with START below END; got "{text}"')
    return slice(int(match[1] or 0), int(match[2]) if match[2] else None)


def _timing_arguments(timeline: Timeline, container: Container, user: Passthrough) -> list[str]:
    """Stop ffmpeg from dropping, repeating or re-timing frames, unless the user asks for another rate."""
    filtered = user.has("-vf", "-filter:v")
    if user.has("-r", "-r:v") or (filtered and container.timing != "free"):
        return []
    # A filter may put frames between ours, which a tick of one frame could not tell apart.
    tick = f"{timeline.tick.numerator}:{timeline.tick.denominator}" if not filtered else "1:60000"
    return ["-fps_mode", "passthrough", "-enc_time_base:v", tick]


def _result(source: Source, options: dict[str, Any], compare: bool) -> vs.VideoNode:
    # Turned afterwards, since fields, chroma siting and the rolling shutter all follow the stored rows.
    result = upright(vsfaststab.stabilize(source.clip, **options), source.props)
    if not compare:
        return result
    pair = [upright(source.clip, source.props), result]
    stacked = vs.core.std.StackHorizontal(pair)
    if "_Alpha" in source.props:
        stacked = stacked.std.ClipToProp(vs.core.std.StackHorizontal([half.std.PropToClip() for half in pair]))
    return stacked


def _render(clip: vs.VideoNode, frames: range) -> Generator[vs.VideoFrame]:
    """The frames in order, with enough requested ahead to keep every thread busy."""
    pending: collections.deque[concurrent.futures.Future[vs.VideoFrame]] = collections.deque()
    for n in frames:
        pending.append(clip.get_frame_async(n))
        if len(pending) > vs.core.num_threads:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
