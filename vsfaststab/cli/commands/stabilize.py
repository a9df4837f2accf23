"""`faststab stabilize`: stabilize videos, image sequences or a pipe."""

import argparse
import glob
import os
import re

from ...core.limits import MAX_LENGTH
from ...media.paths import STANDARD_STREAM
from ...media.write.user_arguments import UserArguments
from ..batch import stabilize_all
from ..flags import INPUT_HELP, add_input_flags, add_motion_flag, add_option_flags, add_output_flags, path_of
from ..job import Settings, stabilize_one
from ..reading import Reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] input [input ...] output [-- ffmpeg arguments]"
    parser.epilog = "Arguments after -- go to ffmpeg as output options, for example: -- -c:v libx265 -crf 20"
    parser.add_argument("input", nargs="+", help=INPUT_HELP)
    parser.add_argument("output", help="A file, whose extension selects the encoder; a pattern; -; or a folder.")
    add_output_flags(parser)
    parser.add_argument("--compare", action="store_true", help="Write the source and the result side by side.")
    parser.add_argument(
        "--frames",
        type=_frame_range,
        metavar="START:END",
        help="Write only frames START up to but not including END, counted from 0. Either may be left out.",
    )
    add_input_flags(parser)
    add_motion_flag(parser)
    add_option_flags(parser)


def run(args: argparse.Namespace) -> int:
    user = UserArguments.of(args.ffmpeg_arguments)
    if user.has("-y"):
        raise ValueError("pass --overwrite before --, in place of ffmpeg's -y")
    inputs, output = [path_of(name) for word in args.input for name in _expand(word)], path_of(args.output)
    settings = Settings(
        reading=Reading.of(args, inputs),
        user=user,
        overwrite=args.overwrite,
        compare=args.compare,
        frames=args.frames,
        is_quiet=args.quiet,
    )
    is_folder = output != STANDARD_STREAM and (output.is_dir() or args.output.endswith(("/", os.sep)))
    if len(inputs) > 1 or is_folder:
        return stabilize_all(inputs, output, is_folder, settings)
    stabilize_one(inputs[0], output, settings)
    return 0


def _expand(word: str) -> list[str]:
    """Windows leaves wildcards to the program. Brackets are not expanded, since a file name may have them."""
    if os.name != "nt" or not re.search(r"[*?]", word):
        return [word]
    return sorted(glob.glob(word.replace("[", "[[]"))) or [word]  # noqa: PTH207, since the pattern may be absolute


def _frame_range(text: str) -> range:
    match = re.fullmatch(r"([0-9]{0,12}):([0-9]{0,12})", text)
    if not match or (match[2] and int(match[2]) <= int(match[1] or 0)):
        raise argparse.ArgumentTypeError(f'must be START:END, with START below END; got "{text}"')
    return range(int(match[1] or 0), int(match[2] or MAX_LENGTH))
