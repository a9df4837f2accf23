"""The path keeps clear of margins that cannot be filled."""

import numpy as np
import pytest

from tests.footage import camera_after, clip_of, core, film, prop, tremor
from vsfaststab.stabilizer import path
from vsfaststab.stabilizer.border import BorderStatistics
from vsfaststab.stabilizer.risk import risk_of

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
