"""`faststab export`: write the rigid correction for another program."""

import argparse
import time

from ...export import FORMATS
from ...media.messages import Notice
from ...media.write.output_file import whole_file
from ...options import RULES
from ..console import report, warn
from ..flags import INPUT_HELP, add_input_flags, add_motion_flag, add_option_flags, add_output_flags, path_of
from ..reading import Reading
from ..signals import stopping_at_once

PAINTING_OPTIONS = "warp", "kernel", "debug", "deblur", "fov"  # these have no effect on the rigid correction
VARIABLE_RATE = "so an editor may show a frame with the keyframe of another; convert it to a constant rate first"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "An editor cannot fill the margins. With --border zoom, the export has the zoom that hides them."
    parser.add_argument("input", type=path_of, help=INPUT_HELP)
    formats = "; ".join(f"{suffix} for {each.meaning}" for suffix, each in FORMATS.items())
    parser.add_argument("output", type=path_of, help=f"A file, whose extension selects the format: {formats}.")
    add_output_flags(parser)
    add_input_flags(parser)
    add_motion_flag(parser)
    add_option_flags(parser, *(name for name in RULES if name not in PAINTING_OPTIONS))


def run(args: argparse.Namespace) -> int:
    began, reading = time.monotonic(), Reading.of(args, [args.input])
    if not (chosen := FORMATS.get(args.output.suffix.lower())):
        raise ValueError(f'the extension of the output must be one of {", ".join(FORMATS)}; got "{args.output}"')
    with stopping_at_once():
        from ..exporting import describe_video, track_of  # loads onnxruntime, which `--help` should not wait for

    with (
        whole_file(args.output, reading.protected, args.overwrite) as (partial, scratch),
        reading.open(args.input) as source,
    ):
        video = describe_video(source)
        warn(map(Notice, chosen.check(video) if chosen.check else []))
        track = track_of(source, video, reading, scratch)
        if chosen.has_timeline and not track.has_constant_rate():
            warn([Notice(f"{source.name} has a variable frame rate, {VARIABLE_RATE}")])
        with partial.open("w", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in chosen.lines(track))
    if not args.quiet:
        written = f"{len(track.keys)} frame{'s' * (len(track.keys) != 1)}"
        report(f"{source.name} -> {args.output}, {written}, done in {time.monotonic() - began:.1f} s")
    return 0
