"""Every build of the path's kernels, against their NumPy reference."""

import numpy as np
import pytest

from tests.stabilizer import path_reference as reference
from vsfaststab.core.layout import Layout
from vsfaststab.stabilizer import framing, shake
from vsfaststab.stabilizer.correction import Limits
from vsfaststab.stabilizer.rim import Rim, stretches_of
from vsfaststab.stabilizer.risk import risk_of
from vsfaststab.stabilizer.trend import Trend

pytestmark = pytest.mark.usefixtures("each_level")
STRETCHES = stretches_of(Layout.of_frame(480, 270))


def uneven_times(rng, count):
    return np.cumsum(np.append(0, rng.choice([1, 1, 1, 0.5, 7], count - 1))) / 30


def random_rims(rng, count):
    sizes = np.array([[8], [0.3], [0.1]])
    return [Rim(STRETCHES, *(rng.random((3, 20)) * sizes - [[4], [0], [0]]), rng.normal(0, 0.1)) for _ in range(count)]


@pytest.mark.parametrize("count", [3, 70])
@pytest.mark.parametrize("doubtful", [0, 0.2, 1])
def test_the_trend(count, doubtful):
    rng = np.random.default_rng(count)
    steps, carries = rng.normal(0, [[[4]], [[0.01]]], (2, count - 1, 2)) @ [1, 1j]
    steps[20:35] += 25
    whips = np.clip(2 - np.abs(np.arange(count) - 28) / 3, 0, 1)
    fit = Trend(uneven_times(rng, count), 0.05, 4, rng.random(count - 1) * (rng.random(count - 1) < doubtful), whips)
    assert fit.offsets(steps, 20 + 9j, carries) == pytest.approx(
        reference.offsets(fit, steps, 20 + 9j, carries), abs=1e-4
    )


@pytest.mark.parametrize("radius", [0, 30])
def test_the_risk(radius):
    rng = np.random.default_rng(0)
    given = random_rims(rng, 40), np.minimum(rng.random(39) * 5, 1), radius
    assert risk_of(*given) == pytest.approx(reference.risk_of(*given), abs=1e-4)


def test_no_other_drift_costs_less(monkeypatch):
    monkeypatch.setattr(framing, "NEWTON_STEPS", 200)
    rng = np.random.default_rng(0)
    times, risk = uneven_times(rng, 40), risk_of(random_rims(rng, 40), np.ones(39), 30)
    given = rng.uniform(20, 40, (40, 20)) * np.linspace(0.5, 1.5, 20), STRETCHES, 200, risk, times, (6, 9)
    drift, basis = framing.best_drift(*given, Limits(70 + 40j, 0.03 + 0.1j, 275)), reference.splines(times / 0.45)
    least = reference.drift_cost(drift, *given)
    assert least < 0.9 * reference.drift_cost(0 * drift, *given)
    for nudge in 0.02 * rng.normal(size=(20, basis.shape[1], 4)):
        assert least < min(reference.drift_cost(drift + sign * basis @ nudge, *given) for sign in (-1, 1))


@pytest.mark.parametrize(("count", "radius"), [(2, 1), (3, 2), (70, 8), (70, 69)])
def test_telling_shake_from_a_move(count, radius):
    rng = np.random.default_rng(count)
    path, times = np.cumsum(rng.integers(-2, 3, (count, 2)) @ [1, 1j]), uneven_times(rng, count)  # with many ties
    assert shake.pace(path, times, radius) == pytest.approx(reference.pace(path, times, radius))
    assert shake.fast_part(path, times, radius) == pytest.approx(reference.fast_part(path, times, radius), abs=1e-9)
    assert shake.off_median(path, radius) == pytest.approx(reference.off_median(path, radius, "odd"))
    assert shake.off_median(path, 5 * radius, True) == pytest.approx(reference.off_median(path, 5 * radius, "even"))
