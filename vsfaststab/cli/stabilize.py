"""`faststab stabilize`: file to file. A range is cut from the whole result, so it equals that part of a full run."""

import argparse
import re
from pathlib import Path
from typing import Any

import vapoursynth as vs

from .. import stabilize
from ..media.containers import choose_container
from ..media.ffmpeg import find_ffmpeg
from ..media.orientation import upright
from ..media.output import partial_file
from ..media.passthrough import VIDEO_CODEC, Passthrough
from ..media.source import Source, open_source
from ..media.writer import write_video
from .flags import add_option_flags, chosen_options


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
        write_video(_result(source, options, args.compare), frames, source, partial, ffmpeg, container, user)
    return 0


def _frame_range(text: str) -> slice:
    match = re.fullmatch(r"([0-9]{0,12}):([0-9]{0,12})", text)
    if not match or (match[2] and int(match[2]) <= int(match[1] or 0)):
        raise argparse.ArgumentTypeError(f'must be START:END, with START below END; got "{text}"')
    return slice(int(match[1] or 0), int(match[2]) if match[2] else None)


def _result(source: Source, options: dict[str, Any], compare: bool) -> vs.VideoNode:
    # Turned afterwards, since fields, chroma siting and the rolling shutter all follow the stored rows.
    result = upright(stabilize(source.clip, **options), source.props)
    if not compare:
        return result
    pair = [upright(source.clip, source.props), result]
    stacked = vs.core.std.StackHorizontal(pair)
    if "_Alpha" in source.props:
        stacked = stacked.std.ClipToProp(vs.core.std.StackHorizontal([half.std.PropToClip() for half in pair]))
    return stacked
