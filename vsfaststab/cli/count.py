"""`faststab count`: the number of frames, as `--frames` numbers them. Packet counts and durations often differ."""

import argparse
from pathlib import Path

from ..media.opening import open_source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="the video file")


def run(args: argparse.Namespace) -> int:
    with open_source(args.input, order="progressive", keep_index=True) as source:
        print(source.feed.count(source.expected_length))
    return 0
