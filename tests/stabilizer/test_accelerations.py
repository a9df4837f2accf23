"""Residual accelerations and what is read from them, on planted motion."""

import numpy as np
import pytest

from vsfaststab.core.geometry import Similarity, lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.timeline import Motion, Window
from vsfaststab.motion.bars import Edges
from vsfaststab.motion.detail import Detail
from vsfaststab.motion.flow import Match
from vsfaststab.motion.pairs import Pair
from vsfaststab.stabilizer import border, fixed_point, flow_smoothing, harm
from vsfaststab.stabilizer.acceleration import Acceleration, Move, Passage, measure

CELLS, ONES = lattice((12, 20), 8), np.ones((12, 20), np.float32)
POSES = Similarity(1.01 + 0.02j, 9 - 3j), Similarity(0.98 - 0.01j, -2 + 11j)


def move(pose, residual, duration=1, confidence=1):
    return Move(Match(np.complex64(pose.flow(CELLS) + residual), ONES, ONES), Motion(pose, confidence, duration))


def test_an_object_at_an_even_speed_has_no_acceleration_under_a_shaking_camera_and_uneven_times():
    velocity = 2 - 1j  # in the middle frame's pixels
    arrival, departure = move(POSES[0], 0.5 * velocity, 0.5), move(POSES[1], 3 * velocity * POSES[1].linear, 3)
    (found,) = measure([Passage(arrival, departure, ONES)])
    assert np.abs(found.vectors).max() < 1e-4
    assert found.speed == pytest.approx(np.full((6, 10), abs(velocity)), abs=1e-4)


def test_each_cell_is_compared_with_where_it_came_from():
    """A flow that stretches the scene evenly keeps each point's speed, though that at each place changes."""
    passage = Passage(move(Similarity(), 0.1 * CELLS), move(Similarity(), CELLS / 11 + 0.5j), ONES)
    still = Passage(move(Similarity(), 0), move(Similarity(), 0), ONES / 2)
    found, other = measure([passage, still])
    assert np.abs(found.vectors - 0.5j).max() < 0.1
    assert (np.abs(other.vectors).max(), other.mask.max()) == (0, 0.5)


def test_what_has_just_entered_the_frame_or_crosses_an_uncertain_motion_has_no_confidence():
    (found,) = measure([Passage(move(Similarity(1, 32), 0, confidence=0.5), move(Similarity(), 0), ONES)])
    assert found.confidence[3].tolist() == [0, 0, *[0.5] * 8]


def test_the_cameras_own_acceleration():
    (found,) = measure([Passage(move(Similarity(1, 3), 0), move(Similarity(1, 12 + 8j), 0, 2), ONES)])
    assert (*found.camera, found.camera_size) == pytest.approx((1, 3 + 4j, 5))


def acceleration(vectors, camera=0, confidence=1, speed=0):
    ones = np.ones((6, 10), np.float32)
    return Acceleration(
        np.complex64(vectors * ones), speed * ones, confidence * ones, ones, ones, Similarity(1, camera)
    )


def test_activity_is_the_confident_mean_over_the_known_frames_nearby():
    known = Window.of([acceleration(3j, 1, speed=2), None, acceleration(9, 5, 0.5, speed=8), acceleration(-1, 7)])
    found = flow_smoothing.activity([range(3), range(1, 4), range(3, 4)], known)
    assert found[..., 2, 3] == pytest.approx(np.array([[5, 4, 3], [11 / 3, 8 / 3, 6], [1, 0, 7]]), abs=0.01)


def test_a_cell_that_still_accelerates_loses_its_mask():
    vectors = np.full((6, 10), 0.05, np.complex64)
    vectors[2, 3], vectors[4, 4] = 0.6j, 9
    mask = fixed_point.with_vectors([acceleration(0)] * 2, np.array([9 * vectors, vectors]))[1].mask
    assert (mask[0, 0], mask[2, 3], mask[4, 4]) == pytest.approx((1, 0.5, 0), abs=0.01)


@pytest.mark.parametrize(("residual", "camera", "gain"), [(0.1, 3, 1), (-3, 3, 0), (-1.7, 3, 0), (-1.4, 3, 1)])
def test_a_correction_is_applied_only_if_it_leaves_less_shake_than_there_was(residual, camera, gain):
    frames = [acceleration(sign * residual, sign * camera) for sign in (1, -1, 1)]
    assert harm.benefit(frames, np.ones(3)) == gain


@pytest.mark.parametrize(("columns", "warp"), [(10, 1), (5, 0)])
def test_in_a_steady_shot_only_rows_that_shake_as_a_whole_are_warped(columns, warp):
    rows = np.random.default_rng(0).normal(0, 0.3, (19, 6, 1)) * (np.arange(10) < columns)
    assert harm.gains(0, {n - 9: acceleration(each) for n, each in enumerate(rows)}, 15) == (0, warp, warp)


def test_border_statistics_see_the_scene_leave_and_a_body_stir_at_one_side():
    cells, ones = lattice((18, 32), 8), np.ones((18, 32), np.float32)
    stirring = np.random.default_rng(0).normal(0, 1, (18, 32, 2)) @ [1, 1j] * (cells.real < -90)
    pair = Pair(Match(np.complex64(3 + 1j + stirring), ones, ones), None, None)
    edges, detail = Edges(Layout.of_frame(256, 144), Bars()), Detail(2, 0.1 * ones * (cells.imag > 0), None)
    known = edges, border.detail_at(0, Window.of([edges]), Window.of([detail])), pair, Motion(Similarity(1, 3), 1)
    (found,) = border.borders_of(range(1), *(Window.of([each]) for each in known))
    right, bottom, left, top = (np.array(found[1:4])[:, 5 * side + 2] for side in range(4))
    assert np.array([right, bottom, top]) == pytest.approx(np.array([[3, 0, 0.05], [1, 0, 0.1], [-1, 0, 0]]), abs=0.02)
    assert left[:2] == pytest.approx([-3, 1], abs=0.3)
    assert found.segments.shares.sum() == pytest.approx(2 * (256 + 144) / (256 * 144))
