"""The flags that subcommands share: one for each of the filter's options, and the choice of a track."""

import argparse
import re
from typing import Any

from ..options import PRESETS, RULES, Options, Sides

_METAVARS = {int: "N", float: "X", str: "PATH"}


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
        else:
            how = {"type": rule.kind, "metavar": _METAVARS[rule.kind]}
        limits = f"{rule.limits[0]} to {rule.limits[1]}; " if rule.limits else ""
        text = f"{rule.help} ({limits}default: {_default(name)})"
        group.add_argument("--" + name.replace("_", "-"), default=None, help=text.replace("%", "%%"), **how)


def add_track_flag(parser: argparse.ArgumentParser) -> None:
    text = "The video track, as ffmpeg numbers all tracks from 0. (default: the one that ffmpeg picks)"
    parser.add_argument("--track", type=int, metavar="N", help=text)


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
