"""The camera path, on planted steps."""

import numpy as np
import pytest

from tests.footage import tremor
from vsfaststab.geometry import Similarity
from vsfaststab.smoothing import path
from vsfaststab.smoothing.correction import Limits
from vsfaststab.timeline import Listed, Step

TIME = np.arange(200)
SHAKE = tremor(200) @ [1, 1j, 0]


def smoothed(positions, angles=0 * TIME, confidence=np.ones(200)):  # noqa: B008
    """The output's poses, for a scene that lies at these positions and angles in each frame."""
    poses = [Similarity(np.exp(1j * angle), position) for position, angle in zip(positions, angles, strict=True)]
    moves = [
        Step(b @ a.inverse() if trust else Similarity(), trust)
        for a, b, trust in zip(poses, poses[1:], confidence, strict=False)
    ]
    steps, window = [*moves, Step(Similarity(), 0, cut=True)], path.PathWindow.of(1, 30)
    solved = []
    for centre in range(0, 200 + window.hop, window.hop):
        first = max(0, centre - window.half)
        near = Listed(steps[first : centre + window.half + 1], first)
        solved.append(path.solve_window(near, centre, window, Limits.of(240 + 135j, 0.2, 10)))
    return np.array([path.blended(solved, n, window.hop).output_from_source @ poses[n] for n in TIME])


def test_a_held_camera_comes_to_rest_right_up_to_the_ends():
    output = smoothed(SHAKE, np.radians(tremor(200, seed=1)[:, 2]))
    assert np.abs(np.diff(output[:, 1])).max() < 0.06
    assert np.abs(np.diff(np.angle(output[:, 0]))).max() < 2e-4


@pytest.mark.parametrize("speed", [1, 8, 30])
def test_a_pan_is_followed_without_lag(speed):
    assert np.abs(smoothed(SHAKE + speed * TIME)[:, 1] - speed * TIME).max() < 3.5


def test_a_pan_that_stops_does_not_overshoot():
    intended = 6.0 * np.clip(TIME - 60, 0, 60)
    output = smoothed(SHAKE + intended)[:, 1].real
    assert -3.6 < output.min() < output.max() < 363.6  # 1% of the pan, and less than the shake
    assert np.abs(output - intended).max() < 24  # four frames' travel, where the start and the stop are rounded


def test_a_steady_move_is_left_alone():
    intended = 300 * np.sin(TIME / 60) + 0j
    assert np.abs(smoothed(intended)[:, 1] - intended).max() < 1e-9


def test_one_bump_of_a_tripod_is_removed():
    bump = 6 * np.exp(-(((TIME - 90) / 2) ** 2)) + 0j
    assert np.abs(smoothed(bump)[:, 1]).max() < 1.5


def test_the_correction_fades_where_motion_is_unknown():
    output = smoothed(SHAKE, confidence=1.0 * (abs(TIME - 100) > 20))
    assert np.abs(output[:, 1] - SHAKE)[95:105].max() < 0.3
    assert np.abs(np.diff(output[:75, 1], 2)).max() < 0.05
