"""Water, which moves as one but does not last."""

from functools import cache

import numpy as np

from tests.footage import SIZE, film, mottle, tremor, view

COUNT = 36
STILL, SHAKING = np.zeros((COUNT, 3)), tremor(COUNT, roll=0)
ROWS, COLUMNS = np.mgrid[: SIZE[1], : SIZE[0]]


def water(surge, churn=1 / 9):
    """Worlds of water that moves to and fro as one, while its ripples change by `churn` radians a frame."""
    ripples = [mottle((300, 400), (1.2, 2.5), seed) for seed in (1, 2)]
    for n in range(COUNT):
        waves = 0.5 + 0.12 * (np.cos(churn * n) * ripples[0] + np.sin(churn * n) * ripples[1])
        yield np.float32(waves), surge * np.array([7 * np.sin(n / 4), 3 * np.cos(n / 5), 0])


@cache
def shore(land_rows, churn=1 / 9, shake=0):
    shots = zip(shake * SHAKING, film(shake * SHAKING), water(1, churn), strict=True)
    return [np.where(land_rows > ROWS, land, view(waves, pose + moved)) for pose, land, (waves, moved) in shots]
