"""Following a scene under shadows that sway all over it.

Only the scene's finest texture shows through them. Each picture is aligned by that with the further of two key frames,
by when the shadows have changed their shape.
"""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from ..core.geometry import Array, Similarity, lattice, sample
from .direct import Alignment, Detail

FIT_SIGMA = 0.7  # pixels of blur before the fit, since the finest texture has no smooth slope
FIT_GAIN = 2  # gives back the contrast that this blur takes
MAX_SWAY = 3  # pixels a frame, by which shadows may mislead the flow
MAX_FIT = 1  # pixels more, by which the fit may move a corner; beyond that it has matched by chance


def steps_under(
    textures: Sequence[Array], flow: Sequence[Similarity], gap: int, to_key: Similarity
) -> list[Similarity] | None:
    """The motion from each (height, width) texture to the next. None if the `flow`'s steps are too far from that.

    `to_key` leads from the first texture to the next key frame's, which is `gap` frames on.
    """
    poses, corners = [Similarity()], complex(*textures[0].shape[::-1]) * np.array([-0.5, 0.5])
    for n, step in enumerate(flow, 1):
        key, its_pose = (gap, to_key) if 2 * n < gap else (0, Similarity())
        guess = step @ poses[-1]
        poses.append(aligned(textures[key], textures[n], guess @ its_pose.inverse(), 1) @ its_pose)
        if not np.abs(poses[-1](corners) - guess(corners)).max() < MAX_SWAY + MAX_FIT:
            return None
    return [later @ earlier.inverse() for earlier, later in pairwise(poses)]


def aligned(first: Array, second: Array, guess: Similarity, steps: int) -> Similarity:
    """The pose between two textures. `guess` is from `steps` steps of the flow, whose shift shadows may have misled."""
    reach = min(MAX_SWAY * steps, min(first.shape) // 4)
    moved = sample(second, 1, guess(lattice(first.shape, 1)), cv2.BORDER_CONSTANT)
    x, y = cv2.minMaxLoc(cv2.matchTemplate(moved, first[reach:-reach, reach:-reach], cv2.TM_CCORR))[3]
    start = guess @ Similarity(1, complex(x - reach, y - reach))
    softened = (FIT_GAIN * cv2.GaussianBlur(each, (0, 0), FIT_SIGMA) for each in (first, second))
    return Alignment(*(Detail.with_slopes(each, np.ones_like(each)) for each in softened)).fit(start)[0]
