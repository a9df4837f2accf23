"""Views of a world all around a camera that only turns, so that its vertical and its lens are known exactly."""

from functools import cache

import cv2
import numpy as np

from tests.footage import SIZE, mottle, tremor

SHAPE, PER_RADIAN = (900, 1500), 400  # of the cylinder's texture, which is upright


@cache
def grass():
    return 0.5 + 0.1 * mottle(SHAPE, (1.5, 3, 8))


@cache
def town(seed=0):
    """Towers with windows, among plants."""
    rng, picture = np.random.default_rng(seed), grass().copy()
    for left in range(0, SHAPE[1] - 80, 110):
        left, top, bottom = left + rng.integers(30), rng.integers(0, 330), rng.integers(560, 900)
        picture[top:bottom, left : left + 60] = rng.choice([0.2, 0.8])
        for row in range(top + 10, bottom - 40, 50):
            picture[row : row + 30, left + 18 : left + 42] = rng.uniform(0.35, 0.65)
    return cv2.GaussianBlur(picture, (0, 0), 1)


def turning(count, pitch=0, roll=0, pan=0, size=0.6):
    """Rows of degrees: pan, pitch, and the clockwise tilt of the picture. `pan` is for each frame."""
    shake = tremor(count, size, size / 2)
    return shake + np.column_stack(
        [pan * (np.arange(count) - count / 2), np.full(count, pitch), np.zeros(count) + roll]
    )


def views(texture, turns, fov=65, size=SIZE):
    x, y = np.meshgrid(*(np.arange(side) - (side - 1) / 2 for side in size))
    rays, shown = np.dstack([x, y, np.full_like(x, size[0] / 2 / np.tan(np.radians(fov / 2)))]), []
    for pan, pitch, roll in np.radians(turns):
        a, b, c = (cv2.Rodrigues(np.float64(each))[0] for each in ([0, pan, 0], [pitch, 0, 0], [0, 0, -roll]))
        across, down, ahead = np.float32(rays @ (a @ b @ c).T).transpose(2, 0, 1)
        maps = (
            np.arctan2(across, ahead) * PER_RADIAN + SHAPE[1] / 2,
            down / np.hypot(across, ahead) * PER_RADIAN + SHAPE[0] / 2,
        )
        shown.append(cv2.remap(texture, *maps, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT))
    return shown
