"""`faststab analyse`: measure a video's motion, and write it to a motion file."""

import argparse
import time

from ...media.paths import STANDARD_STREAM
from ...media.write.output_file import whole_file
from ...options import ANALYSE_ARGUMENTS, RULES
from ..console import report
from ..flags import INPUT_HELP, add_input_flags, add_option_flags, add_output_flags, path_of
from ..reading import Reading
from ..signals import stopping_at_once


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=path_of, help=INPUT_HELP)
    parser.add_argument("file", type=path_of, help="The motion file to write, such as take.motion.")
    add_output_flags(parser)
    add_input_flags(parser)
    add_option_flags(parser, *(name for name in RULES if name in ANALYSE_ARGUMENTS))


def run(args: argparse.Namespace) -> int:
    began, reading = time.monotonic(), Reading.of(args, [args.input])
    if args.file == STANDARD_STREAM:
        raise ValueError("motion cannot be written to a pipe; name a file")
    with stopping_at_once():
        from ..analysis import write_analysis  # loads onnxruntime, which `--help` should not wait for

    with whole_file(args.file, reading.protected, args.overwrite) as (partial, _), reading.open(args.input) as source:
        count = write_analysis(source, reading, partial)
    if not args.quiet:
        written = f"{count} frame{'s' * (count != 1)}, {args.file.stat().st_size / 1e6:.2f} MB"
        report(f"{source.name} -> {args.file}, {written}, done in {time.monotonic() - began:.1f} s")
    return 0
