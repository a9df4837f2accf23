"""A limb that swings across the frame's edge keeps a smooth outline in the margin."""

import numpy as np
import pytest

from tests.footage import film, mottle, stabilized, tremor

SIZE, COUNT = (320, 192), 36
ROWS, COLUMNS = np.mgrid[:192, :320].astype(np.float32)
SKIN = 1.2  # brighter than the scene ever is


def with_arm(picture, n):
    swing = 14 * np.sin(n / 1.7) + 6 * np.sin(n * 1.3)
    inside = 26 - np.abs(COLUMNS - 190 - swing - (0.5 + 0.25 * np.sin(n / 2.3)) * (ROWS - 192))
    cover = np.clip(inside + 0.5, 0, 1) * np.clip(ROWS - 110, 0, 1)
    return np.float32(picture + cover * (SKIN + 0.02 * mottle(ROWS.shape, (3,)) - picture))


@pytest.mark.parametrize("seed", [0, 4])
def test_an_arm_is_not_saw_toothed_in_the_margin(seed):
    pictures = film(tremor(COUNT, 6, seed=seed), size=SIZE)
    output = np.array(stabilized([with_arm(each, n) for n, each in enumerate(pictures)]))
    is_arm = output[:, 160:] > 0.95
    outlines = np.array([is_arm.argmax(2), is_arm[..., ::-1].argmax(2)])
    steps = np.abs(np.diff(outlines, axis=2)).max((0, 2))
    assert steps.max() <= 6 and np.mean(steps > 3) < 0.15  # pixels from one row to the next; the arm slants by under 1
