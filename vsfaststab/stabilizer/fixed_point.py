"""The fixed-point iteration (section 3): the motion and the masks that are left once a round's warps are applied."""

import numpy as np

from ..core.geometry import Array
from ..core.stage import Stage, per_frame
from ..core.timeline import Step, Window, walk
from .acceleration import Acceleration
from .fine_warp import Fields, brought_here

RADIUS = 2  # frames in which the next instant is sought, which steps over one repeat
STRAY_PIXELS, STRAY_MEDIANS = 0.2, 5  # a cell that still accelerates by their sum is no part of the shared region


def stage(measured: Stage[Acceleration | None], warps: Fields, steps: Stage[Step]) -> Stage[Acceleration | None]:
    return per_frame("FixedPoint", acceleration_left, measured.own(), warps.around(RADIUS), steps.around(RADIUS + 1))


def acceleration_left(
    frame: int, measured: Window[Acceleration | None], warps: Window[Array | None], steps: Window[Step]
) -> Acceleration | None:
    own, here = measured[frame], warps[frame]
    if own is None or here is None:
        return own
    vectors = own.vectors
    for direction in (-1, 1):
        side = next(walk(steps, frame, RADIUS, direction), None)
        if side is None or (there := warps[side.frame]) is None:
            return own
        vectors = vectors + (brought_here([there], [side])[0] - here) / abs(side.time)
    size = np.abs(vectors)
    return own._replace(vectors=vectors, mask=own.mask * (size < STRAY_PIXELS + STRAY_MEDIANS * np.median(size)))
