"""What synthetic scenes are painted with: procedural pictures, and photographs from a folder."""

import os
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from vsfaststab.core.geometry import Array, lattice, smoothstep

type Split = Literal["training", "validation"]

PHOTO_SIDE, MAX_PHOTOS = 1600, 1000  # pixels; and so many of that size take about 5 GB
HELD_OUT = 5  # pictures, of which one is for validation
TEXEL = 0.8  # pixels of the small picture


def photo_paths(folder: Path, split: Split) -> list[Path]:
    """One split of a folder's pictures. A file's name alone decides its split, so none is in both."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".jpg", ".jpeg", ".png"))
    is_held_out = split == "validation"
    return [path for path in paths if (zlib.crc32(os.fsencode(path.name)) % HELD_OUT == 0) == is_held_out][:MAX_PHOTOS]


def load_photos(folder: Path, split: Split) -> list[Array]:
    photos = []
    for path in photo_paths(folder, split):
        encoded = np.fromfile(path, np.uint8)  # OpenCV cannot open every file name
        photo = cv2.imdecode(encoded, cv2.IMREAD_COLOR_RGB) if encoded.size else None
        if photo is None:
            raise ValueError(f"{path} is not a picture that OpenCV reads")
        scale = min(1, PHOTO_SIDE / max(photo.shape))
        photos.append(cv2.resize(photo, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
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
    grain = sum(smooth_noise(rng, side, max(1, side // period)) for period in (3, 9, 27)) * rng.uniform(0, 7)
    grainy: Array = np.clip(picture + np.atleast_3d(grain), 0, 255).astype(np.uint8)
    return cv2.GaussianBlur(grainy, (0, 0), 0.8)


def _crop(rng: np.random.Generator, side: int, photos: Sequence[Array]) -> Array:
    photo, scale = photos[int(rng.integers(len(photos)))], rng.uniform(0.25, 0.9)
    taken = int(side / scale)
    top, left = (rng.integers(max(1, length - taken)) for length in photo.shape[:2])
    photo = cv2.resize(photo[top : top + taken, left : left + taken], None, None, scale, scale, cv2.INTER_AREA)
    rows, columns = (max(0, side - length) for length in photo.shape[:2])
    photo = cv2.copyMakeBorder(photo, rows // 2, rows, columns // 2, columns, cv2.BORDER_REFLECT_101)
    return np.ascontiguousarray(np.rot90(photo[:side, :side], rng.integers(4)))


def with_specks(rng: np.random.Generator, picture: Array) -> Array:
    """Lamps, stars or blossom, which look like snow but belong to the scene."""
    side, radius = len(picture), rng.uniform(0.7, 3)
    picture = cv2.convertScaleAbs(picture, None, rng.uniform(0.1, 1))
    places = rng.uniform(0, side, (int(side**2 * rng.uniform(0.02, 0.13) ** 2), 2))
    crowded = smooth_noise(rng, side, 8)[places[:, 1].astype(int), places[:, 0].astype(int)] > rng.normal(-0.3, 0.6)
    for place in (16 * places[crowded]).astype(int).tolist():
        cv2.circle(
            picture, place, int(16 * radius * rng.uniform(0.4, 1.2)), [rng.uniform(190, 255)] * 3, -1, cv2.LINE_AA, 4
        )
    return picture


def texture(rng: np.random.Generator, side: int, photos: Sequence[Array], flat_share: float = 0) -> Array:
    """A square RGB texture, of which about `flat_share` is washed out like a wall or a sky."""
    if photos and rng.random() < 0.75:
        # Much of a photograph is out of focus, so the richer of two crops is taken.
        picture = max(
            (_crop(rng, side, photos) for _ in range(2)),
            key=lambda each: np.diff(each[::16, :, 1].astype(np.int16)).std(),
        )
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


def figure(rng: np.random.Generator, side: int) -> Array:
    """The opacity map of someone upright."""
    alpha, girth = np.zeros((side, side), np.uint8), rng.uniform(0.11, 0.17)
    head, trunk, legs = (0, 0.1, 0.06, 0.08), (0, 0.4, girth, 0.24), [(x, 0.75, 0.05, 0.23) for x in (-0.06, 0.06)]
    for x, y, across, down in (head, trunk, *legs):
        centre, axes = (int(side * (0.5 + x)), int(side * y)), (int(side * across), int(side * down))
        cv2.ellipse(alpha, centre, axes, rng.normal(0, 5), 0, 360, 255, -1)
    return cv2.GaussianBlur(alpha, (0, 0), 0.8)


def _mottle(rng: np.random.Generator, side: int, finest: int) -> Array:
    """Fractal noise, with a spread of about 1."""
    return np.asarray(sum(smooth_noise(rng, side, 4 << octave) * 0.8 / 1.6**octave for octave in range(finest)))


def sky(rng: np.random.Generator, side: int) -> Array:
    """An RGB gradient, with at most a faint haze."""
    top, bottom = np.sort(rng.uniform(20, 270, 2))
    shade = np.linspace(top, bottom, side, dtype=np.float32)[:, None]
    hazy: Array = np.clip(shade + rng.uniform(0, 2) ** 3 * _mottle(rng, side, 3), 0, 255)
    return cv2.cvtColor(hazy.astype(np.uint8), cv2.COLOR_GRAY2RGB)


def under_sky(rng: np.random.Generator, picture: Array, horizon: float) -> Array:
    """The picture with a sky above a skyline, which stands a little above `horizon`."""
    side = len(picture)
    hills = np.abs(_mottle(rng, side, int(rng.integers(2, 8)))[0]) * rng.uniform(0, 6) ** 2 + rng.uniform(0, 40)
    land = np.clip(np.arange(side)[:, None] - side / 2 - horizon / TEXEL + hills, 0, 1).astype(np.float32)
    return cv2.blendLinear(picture, sky(rng, side), land, 1 - land)


def tiled(picture: Array, contrast: float) -> Array:
    """A picture with its mirror images, which repeats without a seam."""
    picture = cv2.addWeighted(picture, contrast, picture, 0, (1 - contrast) * float(picture.mean()))
    return cv2.copyMakeBorder(picture, 0, len(picture), 0, len(picture), cv2.BORDER_REFLECT)


def vapour(rng: np.random.Generator, side: int) -> tuple[Array, Array]:
    """The picture and the opacity of a bank of cloud that fills one side of the view."""
    shade = rng.uniform(100, 220) + rng.uniform(8, 45) * _mottle(rng, side, int(rng.integers(4, 8)))
    beyond = np.linspace(1, -1, side)[:, None] * rng.uniform(4, 40) + rng.normal(0, 1.5) + _mottle(rng, side, 4)
    alpha = np.rot90(np.uint8(255 * smoothstep(beyond, -0.5, 0.5)), rng.choice([0, 0, 1, 2]))
    return cv2.cvtColor(np.clip(shade, 0, 255).astype(np.uint8), cv2.COLOR_GRAY2RGB), np.ascontiguousarray(alpha)


def ripples(rng: np.random.Generator, side: int, shore: float) -> tuple[Array, Array]:
    """The picture and the opacity of water, which begins `shore` pixels below the middle."""
    waves = cv2.resize(_mottle(rng, side, 8)[:, : int(side / rng.uniform(1.5, 5))], (side, side))
    foam = smoothstep(waves + 0.5 * smooth_noise(rng, side, side // 4), 0.8, 1.6) * rng.uniform(0, 130)
    shade = np.clip(rng.uniform(50, 150) + rng.uniform(10, 40) * waves + foam, 0, 255).astype(np.uint8)
    alpha = np.zeros((side, side), np.uint8)
    alpha[round(side / 2 + shore / TEXEL) :] = 255
    return cv2.cvtColor(shade, cv2.COLOR_GRAY2RGB), cv2.GaussianBlur(alpha, (0, 0), 1.5)


def repeating(rng: np.random.Generator, picture: Array) -> Array:
    """The picture out of focus, behind a mesh or slats."""
    period, thickness = np.exp(rng.uniform(np.log(8), np.log(50))), rng.uniform(0.1, 0.45)  # texels; a share of that
    angle = rng.choice([0, np.pi / 4]) + rng.normal(0, 0.05)
    phases = lattice(picture.shape[:2], 1 / period) * np.exp(1j * angle)
    from_bar = np.min([np.abs(each % 1 - 0.5) for each in (phases.imag, phases.real)[: rng.choice([1, 2, 2])]], 0)
    cover = np.clip((thickness / 2 - from_bar) * period + 0.5, 0, 1).astype(np.float32)
    behind = cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.5, 8))
    return cv2.blendLinear(np.full_like(picture, rng.uniform(10, 240)), behind, cover, 1 - cover)
