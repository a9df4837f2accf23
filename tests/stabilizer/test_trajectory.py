"""The path solver and what feeds it, on planted trajectories."""

import numpy as np
import pytest

from vsfaststab.core.layout import Layout
from vsfaststab.options import Options
from vsfaststab.stabilizer import framing, shake
from vsfaststab.stabilizer.border import BorderStatistics, segments_of
from vsfaststab.stabilizer.correction import Goal, Limits
from vsfaststab.stabilizer.risk import risk_of
from vsfaststab.stabilizer.splines import LeastSquares, finite_differences, spline_basis
from vsfaststab.stabilizer.trajectory import AxisUnits, TrajectorySolver

SEGMENTS, LIMITS = segments_of(Layout.of_frame(480, 270)), Limits(np.array([70, 40, 0.03, 0.1]), 275)


def uneven_times(rng, count):
    return np.cumsum(np.append(0, rng.choice([1, 1, 1, 0.5, 7], count - 1))) / 30


def test_sparse_least_squares_agrees_with_a_dense_solver():
    rng = np.random.default_rng(0)
    basis = spline_basis(np.sort(rng.uniform(0, 6.9, 40)))
    blocks = basis, basis.differences(np.array([3, 38])), finite_differences(10, (2,))
    weights, targets = rng.random((2, 50, 3))
    weights[:, 1] = weights[:, 0]
    dense = np.vstack([basis.dense(), np.diff(basis.dense(), axis=0)[[3, 38]], np.diff(np.eye(10), 2, axis=0)])
    for found, weight, target in zip(LeastSquares(blocks).solve(weights, targets).T, weights.T, targets.T, strict=True):
        assert found == pytest.approx(
            np.linalg.lstsq(dense * weight[:, None] ** 0.5, target * weight**0.5)[0], abs=1e-6
        )


def test_the_splines_reproduce_a_straight_line():
    positions = np.linspace(0, 5, 23)
    assert spline_basis(positions).dense() @ np.arange(-1, 8) == pytest.approx(positions)


def solved(camera, times, limit=np.inf, uncertainty=0, whips=0):
    """`camera` is (instants, 1 or 2), for across and down. `times` are in seconds."""
    count, camera = len(times), np.pad(camera, ((0, 0), (0, 4 - camera.shape[1])))
    units = AxisUnits(
        np.full((count, 4), 30), np.full((count, 4), 4), np.zeros((count, 4)) + np.reshape(whips, (-1, 1))
    )
    solver = TrajectorySolver(30 * times, 1.5, uncertainty + np.zeros(count - 1), units)
    return solver.solve(lambda _: camera, Goal(np.zeros((count, 4)), np.ones((count, 4))), np.full(4, limit))


@pytest.mark.parametrize("count", [3, 70])
def test_an_even_pan_at_uneven_times_needs_hardly_any_correction(count):
    times = uneven_times(np.random.default_rng(count), count)
    assert np.abs(solved(np.outer(times, (9000, -5000)), times)).max() < 0.5


def test_a_jump_in_an_uncertain_motion_is_not_corrected_and_a_sure_one_is():
    times, camera = np.arange(90) / 30, 12.0 * (np.arange(90)[:, None] >= 45)
    assert np.abs(solved(camera, times, uncertainty=9 * (np.arange(89) == 44))).max() < 0.1
    assert np.abs(solved(camera, times)).max() > 5


def test_the_correction_is_kept_near_its_limit_and_a_whip_pan_is_followed():
    times, frames = np.arange(90) / 30, np.arange(90)[:, None]
    camera = 100 * np.tanh((frames - 45) / 1.5)
    free, limited = (np.abs(solved(camera, times, limit)).max() for limit in (np.inf, 5))
    assert limited < 5 < 10 < free
    assert np.abs(solved(camera, times, whips=np.abs(frames[:, 0] - 45) < 9)).max() < free / 2


def test_an_even_pan_at_uneven_times_has_no_shake_and_a_tremble_has_its_size():
    rng = np.random.default_rng(0)
    times = 30 * uneven_times(rng, 70)
    assert np.abs(shake.high_pass((9 + 4j) * times, times, 8)).max() < 1e-9
    assert shake.shake_level(9 * times + rng.normal(0, 1, 70), times, 30) == pytest.approx(1, abs=0.3)


def test_only_a_burst_of_speed_is_a_whip_pan():
    frames = np.arange(120.0)
    whips = shake.whip_pans(15 * frames + 400 * np.tanh((frames - 60) / 2) + 0j, frames, 30, 330)
    assert whips[57:64].min() == 1
    assert whips[:45].max() == whips[75:].max() == 0


def steady_borders(outflow, disorder=0, contrast=0.1):
    return [BorderStatistics(SEGMENTS, *np.outer([outflow, disorder, contrast], np.ones(20)), 0)] * 41


def test_a_margin_is_safe_as_far_as_a_neighbour_saw_it():
    risk = risk_of(steady_borders(1), np.ones(40), 20)[:, 0]  # at depths of 0, 2, 5, 10, 18, 30, 48 and 80
    assert risk[30, :5].max() == 0 < 1 < risk[30, 5:].min()
    assert risk[0, 0] == 0 < 0.4 < risk[0, 1]


def test_disorder_and_lost_motion_make_a_seen_margin_risky_where_it_has_contrast():
    sure, lost = np.ones(40), 1.0 * (np.arange(40) != 29)
    cases = (steady_borders(1, 0.3), sure), (steady_borders(1), lost), (steady_borders(1, 0.3, 0), lost)
    disorderly, cut_off, blank = (risk_of(*each, 20)[30, 0, 3] for each in cases)
    assert min(disorderly, cut_off) > 0.5 > 0 == blank


@pytest.fixture
def drift_cost():
    rng, sizes = np.random.default_rng(0), np.array([[8], [0.3], [0.1]])
    borders = [
        BorderStatistics(SEGMENTS, *(rng.random((3, 20)) * sizes - [[4], [0], [0]]), rng.normal(0, 0.1))
        for _ in range(40)
    ]
    depths = rng.uniform(20, 40, (40, 20)) * np.linspace(0.5, 1.5, 20)
    return framing.DriftCost(depths, SEGMENTS, risk_of(borders, np.ones(39), 30), LIMITS)


def test_the_gradient_is_that_of_the_cost(drift_cost):
    drift, nudge = np.random.default_rng(0).normal(0, [[[9]], [[1e-3]]], (2, 40, 4))
    change = (drift_cost(drift + nudge)[0] - drift_cost(drift - nudge)[0]) / 2
    assert np.vdot(drift_cost(drift)[1], nudge) == pytest.approx(change, rel=1e-3)


def test_no_other_drift_costs_less(drift_cost, monkeypatch):
    monkeypatch.setattr(framing, "NEWTON_STEPS", 200)
    rng = np.random.default_rng(0)
    times = uneven_times(rng, 40)

    def total(drift):
        speed, sway = (
            np.diff(drift, axis=0) / np.diff(times)[:, None],
            np.diff(drift, 2, axis=0) / np.gradient(times)[1:-1, None] ** 2,
        )
        return drift_cost(drift)[0] + 2.5e-3 * (np.sum((speed / 6) ** 2) + np.sum((sway / 9) ** 2))

    drift, basis = framing.best_drift(drift_cost, times, 6, 9), spline_basis(times / 0.45).dense()
    assert total(drift) < 0.9 * total(0 * drift)
    for nudge in 0.02 * rng.normal(size=(20, basis.shape[1], 4)):
        assert total(drift) < min(total(drift + sign * basis @ nudge) for sign in (-1, 1))


@pytest.mark.parametrize(
    ("max_scale", "used", "zoom"), [(0.2, 0, 0.031), (0.03, 0, 0.024), (0.03, 0.015, 0.009), (0.03, 0.05, 0)]
)
def test_deep_margins_all_round_are_met_with_only_a_slight_zoom_within_what_the_path_leaves(max_scale, used, zoom):
    limits = Limits.of(240 + 135j, Options(max_scale=max_scale))
    corrections = np.array([0, 0, used, 0])
    cost = framing.DriftCost(np.full((60, 20), 40.0), SEGMENTS, np.full((60, 20, 8), 0.1), limits, corrections)
    drift = framing.best_drift(cost, np.arange(60) / 30, 5, 5) / cost.lever
    assert drift == pytest.approx(np.tile([0, 0, zoom, 0], (60, 1)), abs=0.002)
