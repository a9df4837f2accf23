"""A drawn street, filmed by hand, for the manual's pictures. It repeats itself after `PERIOD` frames."""

import cv2
import numpy as np

from vsfaststab.core.geometry import Array

PERIOD = 50  # frames
WIDTH, HEIGHT = 1800, 1100  # of the drawing
SEEN = 1440  # columns of it in a frame
KERB = 760  # row
WALLS = ((214, 120, 92), (236, 200, 128), (126, 162, 178), (228, 222, 204), (168, 108, 116), (142, 172, 132))
DARK, WHITE, GLASS = (52, 56, 68), (246, 244, 236), (74, 104, 136)


def _box(picture: Array, x: int, y: int, width: int, height: int, colour: tuple[int, ...]) -> None:
    cv2.rectangle(picture, (x, y), (x + width, y + height), colour, cv2.FILLED)


def _house(picture: Array, x: int, bays: int, floors: int, wall: tuple[int, ...]) -> int:
    """Returns its width."""
    width, top = 70 * bays + 30, KERB - 105 * floors - 25
    _box(picture, x, top, width, KERB - top, wall)
    cv2.fillPoly(picture, [np.array([(x - 6, top), (x + width // 2, top - 85), (x + width + 6, top)])], (112, 66, 60))
    for floor, bay in np.ndindex(floors, bays):
        left, upper = x + 29 + 70 * bay, top + 30 + 105 * floor
        if floor == floors - 1 and bay == 1:
            _box(picture, left, upper + 8, 44, KERB - upper - 8, DARK)
            continue
        _box(picture, left, upper, 44, 64, WHITE)
        for across, down in np.ndindex(2, 2):
            _box(picture, left + 4 + 20 * across, upper + 4 + 30 * down, 16, 26, GLASS)
    return width


def draw_street() -> Array:
    rng = np.random.default_rng(3)
    picture = np.full((HEIGHT, WIDTH, 3), (168, 206, 236), np.uint8)
    for x, y in zip(range(150, WIDTH, 370), rng.integers(130, 240, 9), strict=False):
        for step, radius in enumerate((30, 46, 38, 26)):
            cv2.circle(picture, (x + 44 * step, int(y) - radius), radius, WHITE, cv2.FILLED)
    x = 0
    while x < WIDTH:
        x += _house(picture, x, int(rng.integers(2, 5)), int(rng.integers(3, 5)), WALLS[x // 7 % len(WALLS)])
    _box(picture, 0, KERB, WIDTH, 36, (190, 186, 178))
    _box(picture, 0, KERB + 36, WIDTH, HEIGHT, (92, 94, 102))
    for x in range(0, WIDTH, 170):
        _box(picture, x, KERB + 150, 90, 10, WHITE)
    for x in range(330, WIDTH, 560):
        _box(picture, x - 8, KERB - 110, 16, 130, (96, 70, 52))
        for across, down, shade in rng.normal(size=(26, 3)).clip(-1.5, 1.5):
            centre = round(x + 36 * across), round(KERB - 165 + 36 * down)
            cv2.circle(picture, centre, 27, (70, 134 + 16 * round(shade), 78), cv2.FILLED)
    return picture


def _with_walker(street: Array, time: float) -> Array:
    """Someone who paces up and down, so that the scene is not all still."""
    picture, phase = street.copy(), 2 * np.pi * time / PERIOD
    x, stride = round(WIDTH / 2 + 240 + 110 * np.sin(phase)), round(20 * np.sin(4 * phase) * np.cos(phase))
    for foot in (x - stride, x + stride):
        cv2.line(picture, (x, KERB - 20), (foot, KERB + 24), DARK, 12)
    cv2.line(picture, (x, KERB - 62), (x, KERB - 26), (208, 52, 48), 28)
    cv2.circle(picture, (x, KERB - 92), 14, (232, 184, 150), cv2.FILLED)
    return picture


def _shake(time: float) -> Array:
    """Across and down in the drawing's pixels, and roll in degrees."""
    rng, beats = np.random.default_rng(1), np.arange(2, 12)[:, None]
    waves = np.sin(2 * np.pi * (beats * time / PERIOD + rng.random((len(beats), 3)))) / beats**0.7
    shake: Array = waves.sum(axis=0) * (26, 24, 1.3)
    return shake


def film_street(width: int, height: int, shutter: float = 0) -> list[Array]:
    """One period of uint8 RGB frames. `shutter` is the share of a frame's time for which it is open."""
    street, frames, seen = draw_street(), [], np.array([SEEN, SEEN * height // width])
    for frame in range(PERIOD):
        views = []
        for time in frame + shutter * np.linspace(-0.5, 0.5, 15 if shutter else 1):
            *shift, roll = _shake(time)
            view_from_street = cv2.getRotationMatrix2D((WIDTH / 2, HEIGHT / 2), roll, 1)
            view_from_street[:, 2] += shift + (seen - (WIDTH, HEIGHT)) / 2
            view = cv2.warpAffine(_with_walker(street, time), view_from_street, seen.tolist())
            views.append(cv2.resize(view, (width, height), interpolation=cv2.INTER_AREA))
        frames.append(np.mean(views, axis=0).round().astype(np.uint8))
    return frames
