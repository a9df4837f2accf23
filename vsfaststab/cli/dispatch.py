"""Parsing the command line, running a subcommand, and reporting any failure in one line."""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from ..media.messages import describe
from .console import FAILURES, prepare_streams, report, report_error, show_filter_warnings
from .signals import stopping_cleanly

SUBCOMMANDS = {
    "stabilize": "Stabilize videos, pictures or a pipe.",
    "analyse": "Measure a video's motion once, and write it to a motion file.",
    "export": "Write a video's correction as keyframes for an editor, or as a table.",
    "evaluate": "Score a stabilized video against its source.",
    "count": "Print a video's number of frames, for splitting it into ranges.",
    "join": "Join stabilized ranges, with their source's other tracks.",
    "doctor": "Report what is installed, and the fix for what is wrong.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        report(f"error: {message}; see {self.prog} --help")
        raise SystemExit(2)


def run_command(argv: Sequence[str] | None) -> int:
    prepare_streams()
    show_filter_warnings()
    try:
        args = _parse(list(sys.argv[1:] if argv is None else argv))
        with stopping_cleanly():
            return int(_module(args.command).run(args))
    except FAILURES as error:
        report_error(error)
    except ImportError as error:
        report(f"error: {describe(error)}; run: faststab doctor")
    return 1


def _module(command: str) -> ModuleType:
    """Loaded only when chosen, so that `doctor` runs where the others cannot."""
    return importlib.import_module(f".commands.{command}", __package__)


def _parse(words: list[str]) -> argparse.Namespace:
    for_ffmpeg: list[str] = []
    if words[:1] == ["stabilize"] and "--" in words:
        split = words.index("--")
        words, for_ffmpeg = words[:split], words[split + 1 :]
    words = _with_lists_attached(words)
    # `--` starts ffmpeg's arguments, so a file name with a leading dash is recognized by its extension.
    words = [os.curdir + os.sep + word if _is_dashed_name(word) else word for word in words]
    command = words[0] if words and words[0] in SUBCOMMANDS else _ask_for_command(words)
    # Abbreviations would make every later flag a breaking change.
    parser = _Parser(prog=f"faststab {command}", description=SUBCOMMANDS[command], allow_abbrev=False)
    _module(command).add_arguments(parser)
    if command == "stabilize":
        _refuse_ffmpeg_flags(words[1:], parser)
    # The flags of `stabilize` may stand between its file names.
    parse = parser.parse_intermixed_args if command == "stabilize" else parser.parse_args
    return parse(words[1:], argparse.Namespace(command=command, ffmpeg_arguments=for_ffmpeg))


def _with_lists_attached(words: list[str]) -> list[str]:
    """argparse takes a list that starts with a negative number for a flag, unless an equals sign attaches it."""
    attached: list[str] = []
    for word in words:
        if attached and re.fullmatch(r"--[a-z-]+", attached[-1]) and re.fullmatch(r"-[0-9.]+([,:][-0-9.]+)+", word):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def _refuse_ffmpeg_flags(words: list[str], parser: _Parser) -> None:
    """Our flags have two dashes, except -h. argparse would give no useful hint, and would read -hwaccel as -h."""
    for word in words:
        if re.fullmatch(r"-[A-Za-z][\w:-]*", word) and word != "-h":
            if f"-{word}" in re.findall(r"--[a-z-]+", parser.format_help()):
                parser.error(f"write {word} with two dashes, as -{word}")
            parser.error(
                f"{word} looks like one of ffmpeg's flags, which go last and after --, as in: in.mp4 out.mp4 -- {word}"
            )


def _ask_for_command(words: list[str]) -> NoReturn:
    """Print the help or the version, or what is wrong."""
    parser = _Parser(prog="faststab", description="Full-frame video stabilization.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"faststab {metadata.version('vsfaststab')}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in SUBCOMMANDS.items():
        commands.add_parser(name, help=summary)
    parser.parse_args(words)
    parser.error("the subcommand must come first")


def _is_dashed_name(word: str) -> bool:
    is_flag_with_value = re.match(r"--[a-z-]+=", word)
    return word.startswith("-") and not is_flag_with_value and bool(re.search("[A-Za-z]", Path(word).suffix))
