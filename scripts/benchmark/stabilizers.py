"""The command lines of each stabilizer. All run in the clip's folder."""

from collections.abc import Callable, Sequence
from pathlib import Path

import vapoursynth as vs

from scripts.benchmark.clips import Clip
from scripts.benchmark.process import Command
from scripts.sample import bundled_ffmpeg
from vsfaststab.media.ffmpeg import url

type Stabilizer = Callable[[Clip, bool], list[Command]]
"""Given a clip, its passes. The last writes Y4M to standard output if the flag is set, and otherwise nothing."""

SCRIPT = Path(__file__).with_name("stabilize.vpy")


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


PEERS: dict[str, Stabilizer] = {
    # Its passes meet in a file of the default name, so no path enters a filter graph.
    "vidstab": lambda clip, y4m: [ffmpeg(clip, "vidstabdetect", False), ffmpeg(clip, "vidstabtransform", y4m)],
    "deshake": lambda clip, y4m: [ffmpeg(clip, "deshake", y4m)],
    "depan": lambda clip, y4m: [vspipe(clip, y4m=y4m)],
}
