"""A textured object in front of a shaking scene, with both motions planted."""

from functools import cache

import cv2
import numpy as np

from tests.footage import SIZE, prop, tremor, view, world

COUNT = 50
CENTRE = complex(*SIZE) / 2 - (0.5 + 0.5j)


def camera(count=COUNT, pan=3):
    """Rows of x, y and degrees."""
    return tremor(count, size=2) + np.outer(np.arange(count) - count / 2, (pan, 0, 0))


def wobbling(count=COUNT, place=0, seed=1):
    """An object's complex offsets from the frame's centre. It shakes as much as the scene, and independently."""
    return place + tremor(count, size=2, seed=seed) @ [1, 1j, 0]


def with_object(pictures, offsets, radii=(26, 34), seed=2):
    x, y = np.meshgrid(*map(np.arange, SIZE))
    shown = []
    for picture, offset in zip(pictures, offsets, strict=True):
        local = x + 1j * y - CENTRE - offset
        cover = np.clip((1 - np.hypot(local.real / radii[0], local.imag / radii[1])) * min(radii), 0, 1)
        shown.append(np.float32(picture + cover * (view(_skin(seed), (-offset.real, -offset.imag, 0)) - picture)))
    return shown


@cache
def _skin(seed):
    return cv2.resize(world(seed), None, fx=0.7, fy=0.7, interpolation=cv2.INTER_AREA)


def placed(offsets, steady):
    """Where the rigid correction that `steady` reports puts these offsets."""
    shifts, angles, scales = (np.array(prop(steady, f"FastStab{name}")) for name in ("Shift", "Angle", "Scale"))
    return offsets * scales * np.exp(1j * np.radians(angles)) + shifts @ [1, 1j]


def scene_offsets(path):
    """Where the middle of the world lies in each frame."""
    return -(path[:, :2] @ [1, 1j]) * np.exp(-1j * np.radians(path[:, 2]))


def left(offsets, steady, frames=np.s_[:]):
    """The share of a point's shake that remains."""
    after, before = (np.abs(np.diff(each[frames], 2)).mean() for each in (placed(offsets, steady), offsets))
    return after / before
