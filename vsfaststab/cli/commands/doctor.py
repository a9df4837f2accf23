"""`faststab doctor`: try each part that a run needs."""

import argparse

from ...core.text import escaped
from ...media.messages import describe
from ..flags import add_option_flags, chosen_options
from ..installation import checks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option_flags(parser, "device", "device_id", "model_dir")


def run(args: argparse.Namespace) -> int:
    status = 0
    for name, check in checks(chosen_options(args)):
        try:
            for line in check().splitlines():
                print(f"ok    {name:9} {escaped(line)}")
        except Exception as error:  # a broken installation can raise anything, and the other checks still matter
            print(f"FAIL  {name:9} {describe(error)}")
            status = 1
    return status
