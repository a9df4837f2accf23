"""Play each export in its real program, and compare it with the filter: `python -m scripts.play_exports [CLIP...]`.

It needs `melt` and `blender` on PATH. Without clips, it draws one. The status is 1 if an export leaves too much shake.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import av
import numpy as np

from scripts.sample import bundled_ffmpeg, write_shaky_video
from vsfaststab import metrics
from vsfaststab.core.geometry import Array
from vsfaststab.media.ffmpeg import url

MAX_SHAKE = 1.25  # times what the filter leaves with warp=0
LOSSLESS = ("-an", "-c:v", "ffv1")
_BLENDER_OUTPUT = """
import os, bpy
scene = bpy.data.scenes["Stabilized"]
scene.render.filepath, scene.render.use_file_extension = os.path.abspath("played.mkv"), False
scene.render.image_settings.file_format = "FFMPEG"
scene.render.ffmpeg.format, scene.render.ffmpeg.codec = "MKV", "FFV1"
bpy.ops.render.render(animation=True, scene=scene.name)
"""


def _ffmpeg(clip: Path) -> list[str]:
    playing = "vidstabtransform=input=export.trf:relative=0:smoothing=0:optzoom=0:crop=black:interpol=bicubic"
    return bundled_ffmpeg("-i", url(clip), "-vf", playing, "-fps_mode", "passthrough", *LOSSLESS, "played.mkv")


def _melt(_: Path) -> list[str]:
    return ["melt", "-quiet", "export.mlt", "-consumer", "avformat:played.mkv", "vcodec=ffv1", "an=1", "real_time=-1"]


def _blender(_: Path) -> list[str]:
    running = "--background", "--factory-startup", "--python-exit-code", "1", "--python", "export.py"
    return ["blender", *running, "--python-expr", _BLENDER_OUTPUT]


PLAYERS: dict[str, Callable[[Path], list[str]]] = {".trf": _ffmpeg, ".mlt": _melt, ".py": _blender}


def _run(command: Sequence[str | Path], folder: Path) -> None:
    environment = os.environ | {"PWD": str(folder)}  # Blender goes by that, and not by the real folder
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise OSError(f"{Path(command[0]).name} failed: {(done.stderr or done.stdout).strip()}")


def _grey(path: Path, width: int | None = None) -> list[Array]:
    with av.open(url(path)) as file:
        return [frame.to_ndarray(format="gray", width=width, height=frame.height) for frame in file.decode(video=0)]


def play(clip: Path, folder: Path) -> bool:
    """Prints a line for each program, and returns whether all are steady enough."""
    command, options = [sys.executable, "-m", "vsfaststab.cli"], ("--motion", "clip.motion", "--border", "zoom")
    _run([*command, "analyse", clip, "clip.motion"], folder)
    _run([*command, "stabilize", clip, "filter.mkv", *options, "--warp", "0", "--", *LOSSLESS], folder)
    rigid, is_steady = _grey(folder / "filter.mkv"), True
    shake = metrics.steadiness(rigid).shake or 0
    for suffix, player in PLAYERS.items():
        _run([*command, "export", clip, f"export{suffix}", *options], folder)
        (folder / "played.mkv").unlink(missing_ok=True)
        _run(player(clip), folder)
        played = _grey(folder / "played.mkv", rigid[0].shape[1])  # an editor's pixels are square
        ratio = (metrics.steadiness(played).shake or np.inf) / shake
        likeness = f"{len(played)} frames for {len(rigid)}"
        if len(played) == len(rigid):
            error = np.mean([np.square(a - b.astype(float)).mean() for a, b in zip(played, rigid, strict=True)])
            likeness = f"{10 * np.log10(255**2 / error):.1f} dB"
        print(f"{clip.name}\t{suffix}\t{ratio:.2f} times the filter's shake\t{likeness}", flush=True)
        is_steady &= ratio <= MAX_SHAKE
    return is_steady


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.play_exports", description=__doc__)
    parser.add_argument("clips", nargs="*", type=Path, help="Shaky videos. Default: a synthetic clip.")
    clips = [path.absolute() for path in parser.parse_args().clips]
    if missing := [name for name in ("melt", "blender") if not shutil.which(name)]:
        parser.error(f"install {' and '.join(missing)}; on Debian, run: apt-get install {' '.join(missing)}")
    try:
        with tempfile.TemporaryDirectory(prefix="faststab-exports-") as folder:
            if not clips:
                clips = [Path(folder, "synthetic.mp4")]
                write_shaky_video(clips[0], width=640, height=360, count=90, seed=0)
            results = [play(clip, Path(tempfile.mkdtemp(dir=folder))) for clip in clips]
    except OSError as error:
        print(f"play_exports: {error}", file=sys.stderr)
        return 1
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
