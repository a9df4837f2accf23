"""Make a shaky video, and one that shows it beside its stabilized self: `python -m scripts.sample [FOLDER]`."""

import argparse
import subprocess
import sys
from pathlib import Path

import imageio_ffmpeg
from tqdm import tqdm

from onnx_export.synthetic.clips import shaky_frames
from vsfaststab.media.ffmpeg import url

H264 = ("-c:v", "libx264", "-preset", "veryfast", "-crf", "18", "-pix_fmt", "yuv420p")


def bundled_ffmpeg(*arguments: str) -> list[str]:
    """A quiet command for imageio-ffmpeg's FFmpeg, which has x264 and vid.stab whatever the system's has."""
    return [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y", *arguments]


def write_shaky_video(path: Path, width: int, height: int, count: int, seed: int) -> None:
    """Encode a synthetic hand-held shot as H.264 at 30 fps."""
    command = bundled_ffmpeg("-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}", "-r", "30", "-i", "-")
    command += ["-vf", "scale=out_color_matrix=bt709", "-colorspace", "bt709", *H264, url(path)]
    frames = shaky_frames(width, height, count, seed)
    with subprocess.Popen(command, stdin=subprocess.PIPE) as encoder:
        assert encoder.stdin
        for frame in tqdm(frames, desc="drawing", total=count, unit="frame", disable=None, leave=False):
            encoder.stdin.write(frame.tobytes())
    if encoder.returncode:
        raise OSError(f"ffmpeg could not write {path}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.sample", description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="Where to write; an old sample is replaced."
    )
    folder = parser.parse_args().folder.absolute()
    shaky, compared = folder / "faststab-sample.mp4", folder / "faststab-sample-before-after.mp4"
    try:
        shaky.touch()  # a folder that cannot be written to fails here, with its reason
        compared.unlink(missing_ok=True)
        write_shaky_video(shaky, width=640, height=360, count=150, seed=0)
    except OSError as error:
        print(f"sample: {error}", file=sys.stderr)
        return 1
    status = subprocess.call([sys.executable, "-m", "vsfaststab.cli", "stabilize", shaky, compared, "--compare"])
    if status == 0:
        print(f"Shaky sample:     {shaky}\nBefore and after: {compared}")
    return status


if __name__ == "__main__":
    sys.exit(main())
