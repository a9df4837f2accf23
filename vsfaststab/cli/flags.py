"""The flags that subcommands share: one for each of the filter's options, and those for the input and the output."""

import argparse
import contextlib
import re
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..media.paths import STANDARD_STREAM
from ..media.timestamps import MAX_RATE
from ..options import PRESETS, RULES, Axes, Box, Offset, Options, Sides, Zones

INPUT_HELP = "A video, a pattern such as %%04d.png, or - for Y4M from a pipe."
_METAVARS = {int: "N", float: "X", str: "PATH"}
_LISTS: dict[type, tuple[str, str]] = {  # the form of each list of numbers, and an example
    Box: ("X,Y,WIDTH,HEIGHT", "0.4,0.2,0.2,0.4"),
    Axes: ("X,Y,ROLL,ZOOM", "0.3,1,1,0"),
    Offset: ("X,Y", "0.05,0"),
    Zones: ("START:END:SMOOTHING", "100:250:0.3"),
}


def flag_of(option: str) -> str:
    """`--zone` gives one zone, and may be repeated."""
    return "--zone" if option == "zones" else "--" + option.replace("_", "-")


def add_option_flags(parser: argparse.ArgumentParser, *names: str) -> None:
    """Add the options in `names`, or all of them."""
    group = parser.add_argument_group("filter options")
    for name in names or RULES:
        rule = RULES[name]
        how: dict[str, Any]
        if rule.kind is bool:
            how = {"action": argparse.BooleanOptionalAction if getattr(Options, name) else "store_true"}
        elif rule.choices:
            how = {"choices": rule.choices}
        elif rule.kind is Sides:
            how = {"type": _sides, "metavar": "LEFT,RIGHT,TOP,BOTTOM"}
        elif rule.kind in _LISTS:
            how = {"type": _numbers(*_LISTS[rule.kind]), "metavar": _LISTS[rule.kind][0]}
            how |= {"action": "extend"} if rule.kind is Zones else {}
        else:
            how = {"type": rule.kind, "metavar": _METAVARS[rule.kind]}
        limits = f"{rule.limits[0]} to {rule.limits[1]}; " if rule.limits else ""
        text = f"{rule.help} ({limits}default: {_default(name)})"
        group.add_argument(flag_of(name), dest=name, default=None, help=text.replace("%", "%%"), **how)


def add_track_flag(parser: argparse.ArgumentParser) -> None:
    text = "The video track, as ffmpeg numbers all tracks from 0. (default: the one that ffmpeg picks)"
    parser.add_argument("--track", type=int, metavar="N", help=text)


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mask", type=Path, metavar="PICTURE", help="Measure motion only where this is white.")
    parser.add_argument(
        "--field-order",
        choices=("auto", "progressive", "tff", "bff"),
        default="auto",
        help="How the input is interlaced. (default: by its tags and its pictures)",
    )
    parser.add_argument("--rate", type=_rate, metavar="N[/D]", help="Frames a second of pictures. (default: 25)")
    add_track_flag(parser)


def add_motion_flag(parser: argparse.ArgumentParser) -> None:
    text = "Take the motion from this file, which faststab analyse wrote, instead of measuring it."
    parser.add_argument("--motion", type=Path, metavar="FILE", help=text)


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="Replace the output if it exists.")
    parser.add_argument("--quiet", action="store_true", help="Leave out the summary. Warnings and errors still show.")


def path_of(name: str) -> Path:
    """Keeps `./-` a file name. Path would drop the dot, which would make it the standard stream."""
    return Path(name).absolute() if name != "-" and Path(name) == STANDARD_STREAM else Path(name)


def chosen_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that the user set, checked before any file is opened."""
    chosen = {name: value for name in RULES if (value := getattr(args, name, None)) is not None}
    Options(**chosen)
    return chosen


def _default(name: str) -> str:
    rule, default = RULES[name], getattr(Options, name)
    if default is not None:
        return ("off", "on")[default] if rule.kind is bool else str(default)
    by_preset = (f"{getattr(effort, name)} with {preset}" for preset, effort in PRESETS.items())
    return rule.unset or ", ".join(by_preset) + " (at 30 fps)" * (name == "fill_radius")


def _sides(text: str) -> Sides:
    if not re.fullmatch(r"[0-9]{1,9}([, ] *[0-9]{1,9}){3}", text):
        raise argparse.ArgumentTypeError(f'must be four whole numbers, such as 0,0,2,0; got "{text}"')
    return Sides._make(map(int, re.findall("[0-9]+", text)))


def _numbers(form: str, example: str) -> Callable[[str], list[float]]:
    separator = ":" if ":" in form else ","

    def parse(text: str) -> list[float]:
        with contextlib.suppress(ValueError):
            if len(numbers := [*map(float, text.split(separator))]) == len(form.split(separator)):
                return numbers
        raise argparse.ArgumentTypeError(f'must be {form}, such as {example}; got "{text}"')

    return parse


def _rate(text: str) -> Fraction:
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]{1,6})?)(?:[/:]([1-9][0-9]{0,5}))?", text)
    if not match or not 1 / MAX_RATE <= (rate := Fraction(match[1]) / int(match[2] or 1)) <= MAX_RATE:
        raise argparse.ArgumentTypeError(f'must be a rate such as 24, 29.97 or 30000/1001; got "{text}"')
    ntsc = Fraction(round(rate) * 1000, 1001)  # 29.97 means 30000/1001
    return ntsc if "." in text and abs(rate - ntsc) < 0.005 < abs(rate - round(rate)) else rate
