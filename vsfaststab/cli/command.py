"""Parse the command line, run a subcommand, and end every failure in one line."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import FrameType
from typing import NoReturn

import vapoursynth as vs

from ..media.messages import describe, report
from . import count, doctor, evaluate, join, stabilize

SUBCOMMANDS = {
    "stabilize": (stabilize, "Stabilize videos, pictures or a pipe."),
    "evaluate": (evaluate, "Score a stabilized video against its source."),
    "count": (count, "Print a video's number of frames, for splitting it into ranges."),
    "join": (join, "Join stabilized ranges, with their source's other tracks."),
    "doctor": (doctor, "Report what is installed, and the fix for what is wrong."),
}
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        report(f"error: {message}; see {self.prog} --help")
        raise SystemExit(2)


class _Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


def main(argv: Sequence[str] | None = None) -> int:
    args = _parse(list(sys.argv[1:] if argv is None else argv))
    # A signal that was ignored at the start, as under nohup, stays ignored.
    previous = {n: signal.signal(n, _stop) for n in STOP_SIGNALS if signal.getsignal(n) != signal.SIG_IGN}
    try:
        return int(SUBCOMMANDS[args.command][0].run(args))
    except _Stopped as stopped:
        _die_of(stopped.number)
    except (ValueError, OSError, vs.Error) as error:
        report(f"error: {describe(error)}")
        return 1
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def build_parser() -> argparse.ArgumentParser:
    # Abbreviations would make every later flag a breaking change.
    parser = _Parser(prog="faststab", description="Full-frame video stabilization.", allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (module, summary) in SUBCOMMANDS.items():
        module.add_arguments(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))
    return parser


def _parse(words: list[str]) -> argparse.Namespace:
    for_ffmpeg: list[str] = []
    if words[:1] == ["stabilize"] and "--" in words:
        split = words.index("--")
        words, for_ffmpeg = words[:split], words[split + 1 :]
    # `--` is taken, so a file name with a leading dash is known by its extension.
    words = [os.curdir + os.sep + word if _is_dashed_name(word) else word for word in words]
    if words[:1] == ["stabilize"]:  # its flags may stand among its many names, which a subparser cannot take
        parser = _Parser(prog="faststab stabilize", description=SUBCOMMANDS["stabilize"][1], allow_abbrev=False)
        stabilize.add_arguments(parser)
        args = parser.parse_intermixed_args(words[1:], argparse.Namespace(command="stabilize"))
    else:
        args = build_parser().parse_args(words)
    args.ffmpeg_arguments = for_ffmpeg
    return args


def _is_dashed_name(word: str) -> bool:
    is_flag_with_value = re.match(r"--[a-z-]+=", word)
    return word.startswith("-") and not is_flag_with_value and bool(re.search("[A-Za-z]", Path(word).suffix))


def _stop(number: int, _frame: FrameType | None) -> NoReturn:
    for other in STOP_SIGNALS:
        signal.signal(other, signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    raise _Stopped(number)


def _die_of(number: int) -> NoReturn:
    """End by the signal itself: a shell loop then stops too, and nothing waits for frames still being rendered."""
    try:
        report("interrupted")
        sys.stderr.flush()
    finally:  # after a hang-up there is no terminal to write to
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        os._exit(128 + number)
