"""Read the command line, prepare the clips, and print one of the two reports."""

import argparse
import os
import platform
import re
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import get_args

from scripts.benchmark import peers, scaling
from scripts.benchmark.clips import Size, prepare_clips
from scripts.benchmark.stabilizers import PEERS
from vsfaststab.options import Options, Preset


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f'must be a whole number of at least 1; got "{text}"')
    return int(text)


def _size(text: str) -> Size:
    sides = [int(side) for side in text.split("x")] if re.fullmatch(r"\d+x\d+", text) else []
    if not sides or any(side < 64 or side % 2 for side in sides):
        raise argparse.ArgumentTypeError(f'must be two even numbers of at least 64, such as 1920x1080; got "{text}"')
    return sides[0], sides[1]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m scripts.benchmark",
        description="Time whole processes, decoding included. Every clip is first re-encoded as 8-bit H.264.",
    )
    add = parser.add_argument
    add("clips", nargs="*", type=Path, help="Videos, or folders of them. Default: a synthetic 1080p clip.")
    add("--size", type=_size, metavar="WxH", help="Scale every clip to this size.")
    add("--frames", type=_count, default=300, help="Take this many frames of each clip (default: %(default)s).")
    add("--repeats", type=_count, default=3, help="Rounds of timed runs (default: %(default)s).")
    add("--presets", nargs="+", choices=get_args(Preset), default=[Options().preset], help="Our presets to run.")
    add("--keep-index", action="store_true", help="Index each clip beforehand; that saves each vspipe run one decode.")

    add = parser.add_argument_group("against peers (the default report)").add_argument
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="Speeds are relative to the first.")
    add("--no-quality", action="store_true", help="Skip the quality figures, which take longer than the timing.")

    add = parser.add_argument_group("scaling").add_argument
    add("--scaling", nargs="*", choices=scaling.FIGURES, help="Report these figures (or all) in place of the peers.")
    add(
        "--cache",
        type=_count,
        default=512,
        metavar="MB",
        help="The core's cache for `size` and `length` (default: %(default)s).",
    )
    return parser


def _describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.*)", cpuinfo.read_text(), re.MULTILINE) if cpuinfo.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("vapoursynth", "imageio-ffmpeg"))
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores; {packages}"


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        with tempfile.TemporaryDirectory(prefix="faststab-benchmark-") as folder:
            clips = prepare_clips(args.clips, Path(folder), args.size, args.frames, args.keep_index)
            print(_describe_machine())
            if args.scaling is None:
                peers.report(clips, args.presets, args.peers, args.repeats, quality=not args.no_quality)
            else:
                scaling.report(clips, args.presets, args.scaling or list(scaling.FIGURES), args.repeats, args.cache)
    except (ValueError, OSError) as error:
        print(f"benchmark: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
