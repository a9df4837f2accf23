"""Stabilize clips, and list the frames with the most lines and edges that no nearby source frame has."""

import argparse
from pathlib import Path

import cv2
import numpy as np
import vapoursynth as vs

from vsfaststab import stabilize
from vsfaststab.core.geometry import Array
from vsfaststab.media.read.opening import open_video
from vsfaststab.options import PRESETS

from ..arrays import picture_of
from .check import InventionCheck

LONG_SIDE = 640  # pixels; a larger frame is checked at this size, at which its lines are as thin as the filters
MARKED = 3  # grey levels of invented contrast from which a pixel is marked on a sheet


def _grey_pictures(clip: vs.VideoNode) -> list[Array]:
    scale = min(1, LONG_SIDE / max(clip.width, clip.height))
    small = clip.resize.Bilinear(round(scale * clip.width), round(scale * clip.height), vs.GRAY8, matrix_s="709")
    return [picture_of(frame) for frame in small.frames()]


def _sheet(source: vs.VideoNode, output: vs.VideoNode, n: int, invented: Array) -> Array:
    """In colour and at full size, one above the other: the source, the output, and the output with red marks."""
    before, after = (
        picture_of(clip.resize.Bicubic(format=vs.RGB24, matrix_in_s="709").get_frame(n)) for clip in (source, output)
    )
    is_marked = cv2.resize(invented, (output.width, output.height)) > MARKED
    marked = np.where(is_marked[..., None], np.array([255, 0, 0], np.uint8), after // 2)
    return cv2.cvtColor(np.vstack([before, after, marked]), cv2.COLOR_RGB2BGR)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.invented", description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--preset", choices=PRESETS, default="balanced")
    parser.add_argument("--frames", type=int, default=150, help="how many are checked, from the start of each clip")
    parser.add_argument("--worst", type=int, default=3, help="how many frames are listed for each clip")
    parser.add_argument("--sheets", type=Path, help="a folder for a picture of each listed frame")
    args = parser.parse_args()
    print("| clip | mean | worst frames |\n|---|---|---|")
    for path in args.clips:
        source = open_video(path)[: args.frames]
        output = stabilize(source, preset=args.preset)
        check, pictures = InventionCheck(_grey_pictures(source)), _grey_pictures(output)
        scores = [1000 * float(check.invented(n, picture).mean()) for n, picture in enumerate(pictures)]
        worst = np.argsort(scores)[::-1][: args.worst].tolist()
        listed = ", ".join(f"{n} ({scores[n]:.1f})" for n in worst)
        print(f"| {path.stem} | {np.mean(scores):.2f} | {listed} |", flush=True)
        for n in worst if args.sheets else ():
            args.sheets.mkdir(parents=True, exist_ok=True)
            sheet = _sheet(source, output, n, check.invented(n, pictures[n]))
            (args.sheets / f"{path.stem}-{n}.png").write_bytes(cv2.imencode(".png", sheet)[1].tobytes())


if __name__ == "__main__":
    main()
