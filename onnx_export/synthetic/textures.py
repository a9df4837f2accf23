"""What synthetic scenes are painted with: procedural pictures, and photographs from a folder."""

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from vsfaststab.core.geometry import Array, smoothstep

type Split = Literal["training", "validation"]

PHOTO_SIDE = 1600


def load_photos(folder: Path, split: Split) -> list[Array]:
    """One split of a folder's pictures. A file's name alone decides its split, so none is in both."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".jpg", ".jpeg", ".png"))
    photos = []
    for path in paths:
        if (zlib.crc32(path.name.encode()) % 5 == 0) != (split == "validation"):
            continue
        photo = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
        if photo is None:
            raise ValueError(f"{path} is not a picture that OpenCV reads")
        scale = min(1, PHOTO_SIDE / max(photo.shape))
        photos.append(cv2.resize(photo, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
        if len(photos) == 1000:  # about 5 GB
            break
    if not photos:
        raise ValueError(f"{folder} has no .jpg or .png picture for the {split} split; add more pictures")
    return photos


def smooth_noise(rng: np.random.Generator, side: int, cells: int) -> Array:
    return cv2.resize(rng.standard_normal((cells, cells), np.float32), (side, side), interpolation=cv2.INTER_CUBIC)


def procedural(rng: np.random.Generator, side: int) -> Array:
    """Overlapping shapes of every size, which is roughly what photographs are made of, under fractal grain."""
    picture = np.full((side, side, 3), rng.uniform(60, 200), np.uint8)
    palette = rng.uniform(20, 235, (6, 3))
    for size in np.sort(np.minimum(4 * rng.random(int(side**2 * rng.uniform(4e-4, 4e-3))) ** -0.7, side / 4))[::-1]:
        colour = (palette[rng.integers(6)] * rng.uniform(0.4, 1.1)).tolist()
        x, y = (int(value) for value in rng.integers(side, size=2))
        across, down = (int(value) for value in size * rng.uniform(0.4, 1.6, 2))
        if (kind := rng.random()) < 0.45:
            cv2.ellipse(picture, (x, y), (across, down), rng.uniform(0, 180), 0, 360, colour, -1, cv2.LINE_AA)
        elif kind < 0.9:
            cv2.rectangle(picture, (x - across, y - down), (x + across, y + down), colour, -1)
        else:
            end = rng.normal((x, y), 4 * size).astype(int).tolist()
            cv2.line(picture, (x, y), end, colour, int(rng.integers(1, 4)), cv2.LINE_AA)
    grain = sum(smooth_noise(rng, side, side // period) for period in (3, 9, 27)) * rng.uniform(0, 7)
    grainy: Array = np.clip(picture + np.atleast_3d(grain), 0, 255).astype(np.uint8)
    return cv2.GaussianBlur(grainy, (0, 0), 0.8)


def texture(rng: np.random.Generator, side: int, photos: Sequence[Array], flat_share: float = 0) -> Array:
    """A square RGB texture, of which about `flat_share` is washed out like a wall or a sky."""
    if photos and rng.random() < 0.65:
        photo = photos[int(rng.integers(len(photos)))]
        scale = rng.uniform(0.45, 1)
        photo = cv2.resize(photo, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        photo = cv2.copyMakeBorder(photo, 0, side, 0, side, cv2.BORDER_REFLECT_101)
        top, left = (rng.integers(max(1, length - 2 * side)) for length in photo.shape[:2])
        picture = np.ascontiguousarray(np.rot90(photo[top : top + side, left : left + side], rng.integers(4)))
    else:
        picture = procedural(rng, side)
    if flat_share:
        field = smooth_noise(rng, side, int(rng.integers(4, 10)))
        edge = float(np.quantile(field[::16, ::16], flat_share))
        detail = np.maximum(smoothstep(field, edge - 0.02, edge + 0.02), rng.uniform(0, 0.25) ** 2)[..., None]
        wall = rng.uniform(40, 220) + 6 * smooth_noise(rng, side, 4)[..., None]
        picture = np.clip(wall + (picture - wall) * detail, 0, 255).astype(np.uint8)
    return picture


def silhouette(rng: np.random.Generator, side: int) -> Array:
    """An opacity map: a blob, a body with limbs, or a scatter of small things."""
    alpha = np.zeros((side, side), np.uint8)
    kind = rng.random()
    if kind < 0.7:
        axes = (side * rng.uniform(0.15, 0.45, 2)).astype(int).tolist()
        cv2.ellipse(alpha, (side // 2, side // 2), axes, rng.uniform(0, 180), 0, 360, 255, -1)
    for _ in range(rng.integers(0, 4) if kind < 0.4 else rng.integers(5, 14)):
        start, end = (side * rng.uniform(0.12, 0.88, (2, 2))).astype(int).tolist()
        cv2.line(alpha, start, start if kind > 0.85 else end, 255, int(side * rng.uniform(0.03, 0.16)) + 1)
    return cv2.GaussianBlur(alpha, (0, 0), 0.8)
