"""The command lines of each stabilizer. All run in the clip's folder."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import vapoursynth as vs

from scripts.benchmark.clips import Clip
from scripts.benchmark.process import Command
from scripts.sample import bundled_ffmpeg
from vsfaststab.media.ffmpeg import url

type Stabilizer = Callable[[Clip, bool], list[Command]]
"""Given a clip, its passes. The last writes Y4M to standard output if the flag is set, and otherwise nothing."""

SCRIPT = Path(__file__).with_name("stabilize.vpy")
DECODING = "indexing and decoding alone"


def vspipe(clip: Clip, flags: Sequence[str] = (), y4m: bool = False, **settings: str | int) -> Command:
    # The binary itself: the `vspipe` on PATH is a Python wrapper, which a profiler would watch in its place.
    command = [str(Path(vs.__file__).with_name("vspipe")), *flags]
    if clip.keep_index:
        settings["keep_index"] = 1
    for name, value in {"source": clip.path, **settings}.items():
        command += ["-a", f"{name}={value}"]
    return [*command, "-c", "y4m", str(SCRIPT), "-"] if y4m else [*command, str(SCRIPT), "--"]


def ffmpeg(clip: Clip, graph: str, y4m: bool) -> Command:
    sink = "yuv4mpegpipe" if y4m else "null"
    return bundled_ffmpeg("-i", url(clip.path), "-vf", graph, "-fps_mode", "passthrough", "-f", sink, "-")


def faststab(preset: str) -> Stabilizer:
    return lambda clip, y4m: [vspipe(clip, y4m=y4m, preset=preset)]


def command(subcommand: str, preset: str, *words: str | Path) -> Command:
    return [sys.executable, "-m", "vsfaststab.cli", subcommand, "--quiet", "--preset", preset, *map(str, words)]


def analysis(clip: Clip, preset: str) -> tuple[Command, Path]:
    """The command that writes the clip's motion file, and that file."""
    motion = clip.path.with_suffix(f".{preset}.motion")
    return command("analyse", preset, "--overwrite", clip.path, motion), motion


class Variant(NamedTuple):
    """Another way to run a stabilizer, which is timed and not scored."""

    timed: Command
    preparation: Command | None = None  # run once beforehand


def variants(clip: Clip, presets: Sequence[str], peers: Sequence[str]) -> dict[str, Variant]:
    found = {DECODING: Variant(vspipe(clip, decode_only=1))}
    for preset in presets:
        analyse, motion = analysis(clip, preset)
        found[f"faststab {preset}, the command"] = Variant(command("stabilize", preset, clip.path, "-"))
        found[f"faststab {preset}, stored motion"] = Variant(vspipe(clip, preset=preset, motion=str(motion)), analyse)
    if "vidstab" in peers:
        first, second = PEERS["vidstab"](clip, False)
        found["vidstab, second pass"] = Variant(second, first)
    return found


PEERS: dict[str, Stabilizer] = {
    # Its passes meet in a file of the default name, so no path enters a filter graph.
    "vidstab": lambda clip, y4m: [ffmpeg(clip, "vidstabdetect", False), ffmpeg(clip, "vidstabtransform", y4m)],
    "deshake": lambda clip, y4m: [ffmpeg(clip, "deshake", y4m)],
    "depan": lambda clip, y4m: [vspipe(clip, y4m=y4m)],
}
