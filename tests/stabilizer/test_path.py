"""The camera path, on planted motion."""

import numpy as np
import pytest

from tests.footage import tremor
from vsfaststab.core.geometry import Similarity
from vsfaststab.core.layout import Layout
from vsfaststab.core.timeline import Motion, Window
from vsfaststab.motion.bars import Edges
from vsfaststab.options import Options
from vsfaststab.stabilizer import path
from vsfaststab.stabilizer.correction import Goal

TIME = np.arange(200)
SHAKE = tremor(200) @ [1, 1j, 0]


def smoothed(positions, angles=0 * TIME, confidence=np.ones(200), goal=None, **options):  # noqa: B008
    """The output's poses, for a scene that lies at these positions and angles in each frame."""
    poses = [Similarity(np.exp(1j * angle), position) for position, angle in zip(positions, angles, strict=True)]
    moves = [
        Motion(b @ a.inverse() if trust else Similarity(), trust)
        for a, b, trust in zip(poses, poses[1:], confidence, strict=False)
    ]
    settings = path.Settings.of(Options(max_shift=0.2, **options), 30)
    motions, times = [*moves, Motion(Similarity(), 0, cut=True)], settings.times
    edges = Window.of([Edges(Layout(480, 270, -239.5 - 134.5j, 1 + 1j))])

    def solve(key):
        first = max(0, key - times.radius)
        near = Window.of(motions[first : key + times.radius + 1], first)
        unknown, goals = Window(near.frames, lambda _: None), goal and Window(near.frames, goal)
        return path.solve_window(key, near, unknown, None, None, goals, edges, settings)

    solved = Window(range(0, 200 + times.hop, times.hop), solve)
    return np.array([path.blend_windows(n, solved, times.hop).output_from_source @ poses[n] for n in TIME])


def test_a_held_camera_comes_to_rest_right_up_to_the_ends():
    output = smoothed(SHAKE, np.radians(tremor(200, seed=1)[:, 2]))
    assert np.abs(np.diff(output[:, 1])).max() < 0.06
    assert np.abs(np.diff(np.angle(output[:, 0]))).max() < 2e-4


@pytest.mark.parametrize("speed", [1, 8, 30])
def test_a_pan_is_followed_without_lag(speed):
    assert np.abs(smoothed(SHAKE + speed * TIME)[:, 1] - speed * TIME).max() < 3.5


@pytest.mark.parametrize("speed", [2, 6, 15])
@pytest.mark.parametrize("seed", range(3))
def test_a_pan_that_stops_overshoots_by_under_a_pixel(speed, seed):
    """Against where the same camera rests if it never pans, since the mean of its shake is not quite 0."""
    shake, intended = tremor(200, seed=seed) @ [1, 1j, 0], speed * np.clip(TIME - 60, 0, 60)
    output, resting = (smoothed(each)[:, 1].real for each in (shake + intended, shake))
    assert resting[:60].min() - 1 < output.min() < output.max() < intended[-1] + resting[120:].max() + 1
    assert (
        np.abs(output - intended).max() < 4 * speed + 3
    )  # four frames' travel, where the start and the stop are rounded


def test_a_steady_move_is_left_alone():
    intended = 300 * np.sin(TIME / 60) + 0j
    assert np.abs(smoothed(intended)[:, 1] - intended).max() < 1e-9


def wander(seed, size):
    """A hand that drifts about every two or three seconds, with no tremble at all."""
    rng = np.random.default_rng(seed)
    rates, phases = 2 * np.pi / rng.uniform(45, 100, (2, 3, 1)), rng.uniform(0, 7, (2, 3, 1))
    return size * np.array([1, 1j]) @ np.sin(rates * TIME + phases).mean(1)


def sway(positions):
    return np.abs(positions[10:] - 2 * positions[5:-5] + positions[:-10]).mean()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [1.5, 5])
def test_a_slow_wander_is_removed_though_nothing_trembles(seed, size):
    assert sway(smoothed(wander(seed, size))[:, 1]) < 0.25 * sway(wander(seed, size))


def test_a_steady_pan_that_turns_back_is_no_wander():
    intended = 8 * np.tanh((TIME - 70) / 15) - 8 * np.tanh((TIME - 130) / 15) + 0j
    assert np.abs(smoothed(intended)[:, 1] - intended).max() < 1e-9


def test_one_bump_of_a_tripod_is_removed():
    bump = 6 * np.exp(-(((TIME - 90) / 2) ** 2)) + 0j
    assert np.abs(smoothed(bump)[:, 1]).max() < 1.5


def test_the_correction_fades_where_motion_is_unknown():
    output = smoothed(SHAKE, confidence=1.0 * (abs(TIME - 100) > 20))
    assert np.abs(output[:, 1] - SHAKE)[95:105].max() < 0.3
    assert np.abs(np.diff(output[:75, 1], 2)).max() < 0.05


@pytest.mark.parametrize("size", [0, 1])
def test_a_target_moves_the_smooth_path_on_its_own_axis_in_a_shaky_shot_and_in_a_steady_one(size):
    given = size * SHAKE, size * np.radians(tremor(200, seed=1)[:, 2])
    plain, levelled = smoothed(*given), smoothed(*given, goal=lambda _: Goal(np.array([0, 0, 0, 0.03]), np.ones(4)))
    assert np.log(levelled[:, 0] / plain[:, 0]) == pytest.approx(np.full(200, 0.03j), abs=1e-4)
    assert np.abs(levelled[:, 1] - plain[:, 1]).max() < 0.1
    raised = smoothed(*given, goal=lambda _: Goal(np.array([0, -9, 0, 0]), np.ones(4)))
    assert raised[:, 1] - plain[:, 1] == pytest.approx(np.full(200, -9j), abs=0.1)


def test_a_large_weight_leaves_its_frames_and_its_axis_closer_to_the_camera():
    sway = 6 * np.sin(TIME / 3) * (1 + 1j)
    output = smoothed(sway, goal=lambda n: Goal(np.zeros(4), np.array([1e6 if 80 <= n < 130 else 1, 1, 1, 1])))[:, 1]
    assert np.abs((output - sway).real)[85:125].max() < 0.1
    assert np.abs(np.diff(output.real[:50])).max() < 0.2
    assert np.abs(np.diff(output.imag[:50])).max() < 0.2
    assert np.ptp(output.imag[85:125]) < 0.3 * np.ptp(sway.imag)


def swaying(seed):
    """A tremble, and a slow sway that only a long smoothing time removes."""
    return tremor(200, seed=seed) @ [1, 1j, 0] + 12 * np.sin(TIME / 9 + seed) + 8j * np.cos(TIME / 7)


def accelerations(output):
    return np.abs(np.diff(output[:, 1], 2))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("zone", "far"), [((0, 100), np.s_[170:]), ((100, 999), np.s_[:30])])
def test_a_joint_is_no_shakier_than_the_less_smoothed_side(seed, zone, far):
    short, joined = smoothed(swaying(seed), smoothing=0.3), smoothed(swaying(seed), smoothing=3, zones=[*zone, 0.3])
    assert accelerations(joined)[88:110].mean() < 1.3 * accelerations(short)[88:110].mean()
    assert accelerations(joined).max() < 1.3 * accelerations(short).max()
    # Each side has its own smoothing.
    inside = np.s_[zone[0] + 20 : min(zone[1], 200) - 20]
    assert np.abs(joined[:, 1] - short[:, 1])[inside].mean() < 2
    assert joined[far, 1].std() < 0.25 * short[far, 1].std()


def test_a_zone_may_smooth_more_than_the_rest_and_even_where_the_rest_is_not_smoothed():
    given = swaying(0)
    output = smoothed(given, smoothing=0, zones=[40, 190, 2])[:, 1]
    assert np.array_equal(output[:40], given[:40]) and np.array_equal(output[190:], given[190:])
    assert output[95:135].std() < 0.2 * given[95:135].std()


def test_a_short_zone_keeps_its_smoothing_beside_the_longest():
    given = swaying(1)
    output, short = smoothed(given, smoothing=30, zones=[80, 120, 0.15]), smoothed(given, smoothing=0.15)
    assert np.abs(output[:, 1] - short[:, 1])[85:115].mean() < 1


def test_each_axis_has_its_own_smoothing():
    given, angles = swaying(2), np.radians(tremor(200, seed=1)[:, 2])
    output, short, long = (
        smoothed(given, angles, **options)
        for options in ({"axes": [0.2, 2, 1, 1]}, {"smoothing": 0.2}, {"smoothing": 2})
    )
    assert np.abs((output - short)[:, 1].real).mean() < 1 < 5 < np.abs((output - long)[:, 1].real).mean()
    assert output[:, 1].imag.std() < 1.5 < 3 < short[:, 1].imag.std()
    assert np.abs(np.diff(np.angle(output[:, 0]))).max() < 2e-4
