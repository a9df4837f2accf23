"""`faststab count`: the number of frames, as `--frames` numbers them. Packet counts and durations often differ."""

import argparse
from pathlib import Path

from ..media.source import open_source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="the video file")


def run(args: argparse.Namespace) -> int:
    print(open_source(args.input, keep_index=True).clip.num_frames)
    return 0
