"""What each option does to planted shake."""

import numpy as np
import pytest
import vapoursynth as vs

import vsfaststab
from tests.footage import (
    camera_after,
    clip_of,
    core,
    distance,
    film,
    motion,
    paste,
    psnr,
    render,
    shake,
    stabilized,
    tremor,
    view,
    world,
)

PATH = tremor(40)


@pytest.fixture(scope="module")
def shaky():
    return film(PATH)


@pytest.mark.parametrize("preset", ["fast", "balanced", "quality"])
def test_shake_is_removed_and_the_whole_frame_shows_the_scene(shaky, preset):
    frames = list(core.faststab.Stabilize(clip_of(shaky), preset=preset).frames())
    output = [np.array(frame[0]) for frame in frames]
    assert shake(output) < 0.04 * shake(shaky)
    assert np.mean([frame.props["FastStabFilled"] for frame in frames]) > 0.01
    for picture, camera in zip(output, camera_after(PATH, frames), strict=True):
        assert psnr(picture, view(world(), camera)) > 36


def test_the_typed_twin_gives_the_same_frames(shaky):
    twin = render(vsfaststab.stabilize(clip_of(shaky[:12]), smoothing=0.5, border="mirror"))
    assert np.array_equal(twin, stabilized(shaky[:12], smoothing=0.5, border="mirror"))


@pytest.mark.parametrize("kernel", ["bilinear", "bicubic", "lanczos"])
def test_each_kernel_puts_the_picture_where_the_properties_say(shaky, kernel):
    frames = list(core.faststab.Stabilize(clip_of(shaky[:12]), kernel=kernel, warp=0).frames())
    for frame, camera in zip(frames, camera_after(PATH[:12], frames), strict=True):
        assert np.abs(motion(np.array(frame[0]), view(world(), camera))).mean() < 0.06


def test_a_second_pass_replaces_the_properties_of_the_first(shaky):
    once = core.faststab.Stabilize(clip_of(shaky[:12]))
    props = core.faststab.Stabilize(once, smoothing=0).get_frame(5).props
    assert np.abs(once.get_frame(5).props["FastStabShift"]).max() > 0.5
    assert (props["FastStabShift"], props["FastStabScale"], props["FastStabFilled"]) == ([0, 0], 1, 0)


def test_black_borders_are_the_share_that_is_reported(shaky):
    for frame in core.faststab.Stabilize(clip_of(shaky[:15]), border="black").frames():
        assert np.mean(np.asarray(frame[0]) == 0) == pytest.approx(frame.props["FastStabFilled"], abs=1e-4)
        assert frame.props["FastStabFilled"] > 0


def test_mirrored_borders_reflect_the_picture():
    path = tremor(21, roll=0)
    path[10, 0] = 10
    pictures = film(path)
    frame = core.faststab.Stabilize(clip_of(pictures), border="mirror", warp=0).get_frame(10)
    x, y = frame.props["FastStabShift"]
    assert x > 6
    assert psnr(np.asarray(frame[0]), view(pictures[10], (-x, -y, 0))) > 45


def test_zoom_hides_the_margin_smoothly_and_only_where_needed():
    path = tremor(150, size=0.3, roll=0)
    path[:30] = tremor(30)
    frames = list(core.faststab.Stabilize(clip_of(film(path)), border="zoom").frames())
    scales = np.array([frame.props["FastStabScale"] for frame in frames])
    assert max(frame.props["FastStabFilled"] for frame in frames) == 0
    assert 1.05 < scales[10] < 1.2
    assert scales[-1] < 1.025
    assert np.abs(np.diff(scales, 2)).max() < 0.002


def test_limits_bound_the_correction():
    clip = core.faststab.Stabilize(clip_of(film(tremor(30, size=6, roll=2))), max_shift=0.02, max_angle=1)
    frames = list(clip.frames())
    shifts = np.abs([frame.props["FastStabShift"] for frame in frames]).max(0) / (256, 144)
    assert 0.01 < shifts.max() <= 0.02
    assert 0.5 < max(abs(frame.props["FastStabAngle"]) for frame in frames) <= 1


def test_no_smoothing_changes_nothing(shaky):
    assert np.array_equal(stabilized(shaky[:12], smoothing=0), shaky[:12])


def test_a_steady_shot_with_a_moving_object_is_untouched():
    still, thing = view(world(), (0, 0, 0)), world(1)[:70, :70]
    noise = np.random.default_rng(0).normal(0, 0.005, (30, 144, 256))
    pictures = [np.float32(paste(still, thing, 60 + 40 * np.sin(n / 4), 30) + noise[n]) for n in range(30)]
    assert np.array_equal(stabilized(pictures), pictures)


def test_a_second_pass_leaves_a_steady_result_untouched(shaky):
    once = stabilized(shaky)
    assert np.array_equal(stabilized(once), once)


def test_a_steady_result_is_a_fixed_point_even_without_the_test_for_steady_shots(shaky, monkeypatch):
    monkeypatch.setattr("vsfaststab.stabilizer.smooth_path.STEADY", -2)
    monkeypatch.setattr("vsfaststab.stabilizer.smooth_path.SHAKY", -1)
    once = stabilized(shaky)
    twice = stabilized(once)
    assert not np.array_equal(twice, once)
    assert distance(once, twice) < 0.02 * distance(shaky, once)
    assert shake(twice) < 0.04 * shake(shaky)


def test_the_mask_chooses_what_is_held_still():
    wander = tremor(30, seed=5)
    pictures = [
        paste(picture, world(1)[:90, :100], 140 + x, 27 + y)
        for picture, (x, y, _) in zip(film(PATH), wander, strict=False)
    ]
    mask = np.zeros((72, 128), np.uint8)
    mask[20:52, 76:114] = 255
    thing = np.s_[35:110, 150:230]
    assert shake(stabilized(pictures, mask=clip_of([mask], vs.GRAY8), warp=0), thing) < 0.1 * shake(pictures, thing)
    assert shake(stabilized(pictures, warp=0), thing) > 0.7 * shake(pictures, thing)


def test_debug_stripes_the_margin_and_draws_motion(shaky):
    plain, drawn, black = (stabilized(shaky[:12], **how)[5] for how in ({}, {"debug": True}, {"border": "black"}))
    assert 0.05 < np.mean(drawn[black == 0] == 1) < 0.3
    assert 0.005 < np.mean(drawn[black > 0] == 1) < 0.2
    assert np.mean(drawn == plain) > 0.4


def test_source_properties_are_kept(shaky):
    props = {"_Transfer": 16, "Note": "text", "Numbers": [1.5, 2.5], "_SARNum": 1, "_SARDen": 1}
    source = clip_of(shaky[:5], props=lambda n: props | {"Index": n})
    before, after = dict(source.get_frame(3).props), dict(core.faststab.Stabilize(source).get_frame(3).props)
    names = "Shift", "Angle", "Scale", "Confidence", "Filled", "Inpainted", "Deblurred", "Mesh", "LevelConfidence"
    added = {f"FastStab{name}" for name in names}
    assert {key: value for key, value in after.items() if key not in added} == before
    assert after.keys() == before.keys() | added


def test_version_names_the_provider_that_runs():
    report = core.faststab.Version()
    assert report["provider"] in ("CPUExecutionProvider", "CUDAExecutionProvider")
    assert report["vapoursynth"] == str(vs.__version__)
