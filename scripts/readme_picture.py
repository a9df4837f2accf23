"""Draw the README's before-and-after picture from the procedural sample scene."""

import argparse
from pathlib import Path

import cv2
import numpy as np

from onnx_export.synthetic.clips import shaky_frames
from vsfaststab import stabilize
from vsfaststab.core.geometry import Array

from .arrays import clip_of, picture_of

WIDTH, HEIGHT, FRAMES = 400, 224, 100


def column(title: str, pictures: list[Array], shown: int) -> Array:
    """One frame above an x-t slice: the middle row of every frame, with time running down."""
    heading = cv2.putText(np.full((30, WIDTH, 3), 255, np.uint8), title, (0, 20), 0, 0.55, (0, 0, 0), 1, cv2.LINE_AA)
    slices = np.repeat([picture[HEIGHT // 2] for picture in pictures], 2, axis=0)
    stacked = np.vstack([heading, pictures[shown], np.full((8, WIDTH, 3), 255, np.uint8), slices])
    return np.pad(stacked, ((0, 0), (4, 4), (0, 0)), constant_values=255)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.readme_picture", description=__doc__)
    parser.add_argument("picture", type=Path)
    path = parser.parse_args().picture
    source = list(shaky_frames(WIDTH, HEIGHT, FRAMES, 0))
    black, filled = (list(stabilize(clip_of(source), border=border).frames()) for border in ("black", "fill"))
    shown = int(np.argmax([frame.props["FastStabFilled"] for frame in filled[20:-20]])) + 20
    columns = [
        column("Source", source, shown),
        column("Stabilized, margin left black", [picture_of(frame) for frame in black], shown),
        column("Stabilized, margin filled", [picture_of(frame) for frame in filled], shown),
    ]
    if not cv2.imwrite(str(path), np.hstack(columns)[..., ::-1]):
        raise SystemExit(f"could not write {path}")


if __name__ == "__main__":
    main()
