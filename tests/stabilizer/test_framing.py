"""The path keeps clear of margins that cannot be filled."""

import numpy as np
import pytest

from tests.footage import camera_after, clip_of, core, film, prop, tremor
from tests.stabilizer.test_path import sway
from vsfaststab.core.geometry import Similarity
from vsfaststab.core.layout import Layout
from vsfaststab.core.timeline import Motion, Window
from vsfaststab.motion.bars import Edges
from vsfaststab.options import Options
from vsfaststab.stabilizer import path
from vsfaststab.stabilizer.border import BorderStatistics, segments_of
from vsfaststab.stabilizer.correction import ACROSS, DOWN, KNEE, Limits
from vsfaststab.stabilizer.framing import DriftCost, best_drift
from vsfaststab.stabilizer.risk import DEPTHS, risk_of

TIME = np.arange(60)


@pytest.fixture(scope="module")
def walk():
    """A pan whose last step lurches back, so that a smooth path would end on what no frame saw."""
    camera = tremor(60, size=2) + np.outer(3 * TIME - 14 * np.clip((TIME - 52) / 7, 0, 1) ** 2, (1, 0, 0))
    return camera, clip_of(film(camera))


def test_holes_at_the_end_of_a_pan_are_avoided_without_shake(walk, monkeypatch):
    camera, source = walk
    framed = list(core.faststab.Stabilize(source).frames())
    monkeypatch.setattr(path, "reframed", lambda smooth, *_: smooth)
    plain = list(core.faststab.Stabilize(source).frames())
    holes = [sum(frame.props["FastStabInpainted"] for frame in each) for each in (framed, plain)]
    shakes = [np.abs(np.diff(each, 2, axis=0)).mean() for each in (camera_after(camera, framed), camera)]
    assert holes[0] < 0.4 * holes[1]
    assert shakes[0] < 0.04 * shakes[1]


def test_the_zoom_is_slight_and_smooth_and_obeys_max_scale(walk):
    scales = np.array(prop(core.faststab.Stabilize(walk[1]), "FastStabScale"))
    assert 0.999 < scales.min() < scales.max() < 1.03
    assert np.abs(np.diff(scales, 2)).max() < 5e-4
    assert set(prop(core.faststab.Stabilize(walk[1], max_scale=0), "FastStabScale")) == {1}


@pytest.mark.parametrize(("disorder", "low", "high"), [(0.1, 0, 0), (0.5, 0.1, 1)])
def test_the_noise_of_the_flow_is_no_risk_and_a_stirring_body_is(disorder, low, high):
    """In an even pan, with the third depth of margin seen two frames earlier."""
    border = BorderStatistics(None, np.full(20, -3.0), np.full(20, disorder), np.full(20, 0.04), 0)
    assert low <= risk_of([border] * 21, np.ones(20), 10)[10, 0, 2] <= high


def test_a_scene_that_can_be_filled_keeps_its_whole_view():
    scales = prop(core.faststab.Stabilize(clip_of(film(tremor(60)))), "FastStabScale")
    assert scales == pytest.approx(np.ones(60), abs=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_fast_smooth_ride_the_drift_adds_under_half_of_the_sway_that_was_removed(seed):
    """The ground rushes out of the frame, so every margin is a risk and the scene is busy enough to hide any sway."""
    rng, time, layout = np.random.default_rng(seed), np.arange(150), Layout.of_frame(480, 272)
    camera = 25 * np.sin(time / 22 + seed) + 12j * np.sin(time / 17) + 0.25 * (rng.normal(size=(150, 2)) @ [1, 1j])
    motions = [Motion(Similarity(1, step), 1) for step in np.diff(camera, append=camera[-1]).tolist()]
    segments, settings = segments_of(layout), path.Settings.of(Options(), 30, 30)
    busy = 3 + 2.5 * np.sin(time[:, None] / 6 + rng.uniform(0, 7, 4).repeat(5))
    borders = [BorderStatistics(segments, np.full(20, -8.0), each, each**2 / 150, 0) for each in busy]

    before = camera[:, None] + segments.points / 2

    def sway_after(knows_margins):
        def solve(key):
            near = range(max(key - 50, 0), min(key + 50, 150))
            moved, beyond = (Window(near, each.__getitem__) for each in (motions, borders))
            unknown, edges = Window(near, {}.get), Window.of([Edges(layout)])
            return path.solve_window(
                key, moved, unknown, beyond if knows_margins else None, None, None, edges, settings
            )

        solved = Window(range(0, 161, hop := settings.times.hop), solve)
        return sway(np.array([path.blend_windows(n, solved, hop).output_from_source(before[n]) for n in time]))

    plain = sway_after(False)
    assert plain < sway_after(True) < plain + 0.5 * (sway(before) - plain)


@pytest.mark.parametrize("axis", [ACROSS, DOWN])
def test_the_drift_holds_back_where_a_correction_nears_its_limit(axis):
    """One edge has a margin in every frame, which draws the view the way in which a lurch has used up the limit."""
    layout, corrections = Layout.of_frame(480, 272), np.zeros((61, 4))
    segments, limits = segments_of(layout), Limits.of(layout.half_size, Options(max_scale=0, max_angle=0))
    depths = np.tile(20.0 * (segments.normals == (1, 1j)[axis]), (61, 1))
    corrections[27:34, axis] = KNEE * limits.axes[axis] - 2

    def beyond_the_knee(used):
        cost = DriftCost(depths, segments, np.tile(DEPTHS / 100, (*depths.shape, 1)), limits, used)
        return best_drift(cost, np.arange(61) / 30, 20, 50)[30, axis] - 2

    assert 0 < beyond_the_knee(corrections) < beyond_the_knee(0) / 3  # the limit has a cost, and is no wall
