"""One flag for each of the filter's scalar options."""

import argparse
import dataclasses
from typing import Any

from ..options import RULES, Options


def add_option_flags(parser: argparse.ArgumentParser, *names: str) -> None:
    """Add the options in `names`, or all of them."""
    group = parser.add_argument_group("filter options")
    defaults = dataclasses.asdict(Options())
    for name in names or RULES:
        rule, default = RULES[name], defaults[name]
        notes = [f"{rule.limits[0]} to {rule.limits[1]}"] if rule.limits else []
        if default is not None:
            notes.append(f"default: {('off', 'on')[default] if rule.kind is bool else default}")
        how: dict[str, Any]
        if rule.kind is bool:
            how = {"action": argparse.BooleanOptionalAction if default else "store_true"}
        elif rule.choices:
            how = {"choices": rule.choices}
        else:
            how = {"type": rule.kind, "metavar": {int: "N", float: "X", str: "PATH"}[rule.kind]}
        text = f"{rule.help} ({'; '.join(notes)})" if notes else rule.help
        group.add_argument("--" + name.replace("_", "-"), default=None, help=text.replace("%", "%%"), **how)


def chosen_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that the user set, checked before any file is opened."""
    chosen = {name: value for name in RULES if (value := getattr(args, name, None)) is not None}
    Options(**chosen)
    return chosen
