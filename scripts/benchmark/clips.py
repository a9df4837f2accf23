"""The benchmark's inputs: short H.264 files that every stabilizer can read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import vapoursynth as vs

from scripts.benchmark.process import measure
from scripts.sample import H264, bundled_ffmpeg, write_shaky_video
from vsfaststab.media.ffmpeg import url

type Size = tuple[int, int]

_SYNTHETIC_SIZE = (1920, 1080)
_VIDEO_SUFFIXES = {".avi", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4", ".mpg", ".mts", ".mxf", ".ts", ".webm", ".y4m"}


@dataclass(frozen=True)
class Clip:
    name: str
    path: Path
    width: int
    height: int
    frames: int
    keep_index: bool

    def __str__(self) -> str:
        index = "indexed beforehand" if self.keep_index else "indexed in every vspipe run"
        return f"{self.name}: {self.width}x{self.height}, {self.frames} frames, {index}"

    def variant(self, tag: str, *arguments: str) -> "Clip":
        """Another clip, which ffmpeg makes from this one, played in a loop. `arguments` must limit its length."""
        path = self.path.with_stem(f"{self.path.stem}-{tag}")
        if not path.exists():
            measure([bundled_ffmpeg("-stream_loop", "-1", "-i", url(self.path), *arguments, url(path))], path.parent)
        return _open(self.name, path, self.keep_index)


def prepare_clips(given: Sequence[Path], folder: Path, size: Size | None, frames: int, keep_index: bool) -> list[Clip]:
    """Encode the start of each given video into `folder`, or a synthetic one if none is given."""
    if not given:
        write_shaky_video(folder / "synthetic.mp4", *(size or _SYNTHETIC_SIZE), count=frames, seed=0)
        return [_open("synthetic", folder / "synthetic.mp4", keep_index)]
    scale = f"scale={size[0]}:{size[1]},setsar=1" if size else "crop=trunc(iw/2)*2:trunc(ih/2)*2"
    clips = []
    for number, video in enumerate([video for path in given for video in _videos(path)]):
        path = folder / f"{number}.mp4"
        command = bundled_ffmpeg(
            "-i", url(video), "-map", "0:v:0", "-frames:v", str(frames), "-fps_mode", "passthrough"
        )
        try:
            measure([[*command, "-vf", scale, *H264, url(path)]], folder)
        except OSError as error:
            raise ValueError(f"cannot read {video}: {error}") from None
        clips.append(_open(video.name, path, keep_index))
    return clips


def _videos(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise ValueError(f"{path} does not exist")
    videos = sorted(file for file in path.iterdir() if file.suffix.lower() in _VIDEO_SUFFIXES)
    if not videos:
        raise ValueError(f"{path} holds no video file")
    return videos


def _open(name: str, path: Path, keep_index: bool) -> Clip:
    # Mode 4 writes an index at `cachepath`, where stabilize.vpy looks for it.
    node = vs.core.bs.VideoSource(str(path), cachemode=4 if keep_index else 0, cachepath=str(path), showprogress=False)
    return Clip(name, path, node.width, node.height, len(node), keep_index)
