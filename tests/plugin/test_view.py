"""`roll` and `offset`, and the zoom that hides what they uncover."""

from functools import cache

import cv2
import numpy as np
import pytest

from tests.footage import SIZE, clip_of, core, film, prop, psnr, render, tremor, view, world

PATH = tremor(24)


@cache
def pictures():
    return film(PATH)


def moved_as_reported(picture, props):
    centre = (np.array(SIZE) - 1) / 2
    matrix = cv2.getRotationMatrix2D(tuple(centre), -props["FastStabAngle"], props["FastStabScale"])
    matrix[:, 2] += props["FastStabShift"]
    return cv2.warpAffine(picture, matrix, SIZE, flags=cv2.INTER_LANCZOS4, borderValue=np.nan)


def test_a_still_picture_is_turned_clockwise_and_moved_to_the_right_and_down():
    still = clip_of(film(np.zeros((3, 3))))
    frame = core.faststab.Stabilize(still, roll=15, offset=[0.1, 0.05], smoothing=0, border="black").get_frame(1)
    assert (frame.props["FastStabAngle"], *frame.props["FastStabShift"]) == pytest.approx((15, 25.6, 7.2))
    camera = -complex(25.6, 7.2) * np.exp(-1j * np.radians(15))
    middle = np.s_[50:110, 90:200]
    assert psnr(np.array(frame[0])[middle], view(world(), (camera.real, camera.imag, -15))[middle]) > 45


@pytest.mark.parametrize("border", ["fill", "zoom"])
def test_without_the_warp_frames_move_exactly_as_the_properties_say(border):
    steady = core.faststab.Stabilize(clip_of(pictures()), warp=0, roll=-3, offset=[-0.02, 0.03], fov=90, border=border)
    for n in (0, 11, 23):
        frame = steady.get_frame(n)
        errors = (np.array(frame[0]) - moved_as_reported(pictures()[n], frame.props))[12:-12, 20:-20]
        assert np.nanmean(errors**2) < 1e-5


def test_lasting_corners_are_zoomed_away_smoothly_and_by_no_more_than_they_need():
    steady = core.faststab.Stabilize(clip_of(pictures()), roll=5)
    scales, needed = np.array(prop(steady, "FastStabScale")), np.cos(np.radians(5)) + 16 / 9 * np.sin(np.radians(5))
    assert max(prop(steady, "FastStabInpainted")) < 2e-4
    assert 1.08 < scales.min() <= scales.max() < needed + 0.015
    assert np.abs(np.diff(scales, 2)).max() < 1e-3
    restored = render(core.faststab.Restore(steady, clip_of(pictures())))
    assert psnr(restored, np.array(pictures())) > 45


@pytest.mark.slow
def test_what_the_neighbours_saw_needs_no_zoom():
    pan = film(tremor(80, size=1) + np.outer(np.arange(80) - 40, (-4, 0, 0)))
    filled, zoomed = (
        core.faststab.Stabilize(clip_of(pan), offset=[0.06, 0], border=each)[:4] for each in ("fill", "zoom")
    )
    assert max(prop(filled, "FastStabScale")) < 1.03 < 1.12 < min(prop(zoomed, "FastStabScale"))
    assert max(prop(filled, "FastStabInpainted")) < 1e-3


def test_a_zone_of_0_keeps_its_view():
    shown = render(core.faststab.Stabilize(clip_of(pictures()), roll=3, offset=[0.02, 0], zones=[18, 24, 0]))
    assert [np.array_equal(*both) for both in zip(shown, pictures(), strict=True)] == [False] * 18 + [True] * 6
