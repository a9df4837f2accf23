"""A camera that turns behind a wide lens."""

from functools import cache, reduce

import cv2
import numpy as np
import pytest

from tests.footage import SIZE, clip_of, core, film, motion, render, tremor
from tests.panorama import grass, turning, views
from vsfaststab.core.geometry import Similarity
from vsfaststab.core.turning import composed, fit_turn, perspective_of, roll_of_pans, turned
from vsfaststab.stabilizer import path

SIDES = np.s_[20:-20, 8:56], np.s_[20:-20, -56:-8]


@cache
def wide(fov):
    return views(grass(), turning(30, size=1.2), fov)


def sides_move(pictures):
    """Pixels, rms, from the middle frame."""
    return np.sqrt(np.mean([np.abs(motion(pictures[15], each, side)) ** 2 for each in pictures for side in SIDES]))


def steadied(degrees, **options):
    return render(core.faststab.Stabilize(clip_of(wide(degrees)), **options))


def test_a_turn_is_a_rotation_of_the_camera():
    focal, points = 150, np.array([100 + 60j, -120 + 10j, 5 - 70j])
    rays, rotations = np.column_stack([points.real, points.imag, [focal] * 3]), []
    for vector in ([0.1, -0.2, 0.05], [-0.15, 0.1, 0.1]):
        rotations.append(cv2.Rodrigues(np.array(vector))[0])

    def seen(rotation):
        moved = rays @ rotation.T
        return focal * (moved[:, :2] @ [1, 1j]) / moved[:, 2]

    first, second = (fit_turn(points, seen(each), np.ones(3), Similarity(), focal**-2) for each in rotations)
    assert turned(points, first, focal**-2) == pytest.approx(seen(rotations[0]), abs=0.02)
    assert turned(points, first.inverse(), focal**-2) == pytest.approx(seen(rotations[0].T), abs=0.02)
    pans = np.array([[4 + 1j], [-2 + 5j], [3 - 3j]])
    whole = reduce(lambda done, pan: composed(Similarity(1, pan), done, focal**-2), pans[:, 0].tolist(), Similarity())
    assert roll_of_pans(pans, focal**-2) == pytest.approx([np.angle(whole.linear)], rel=0.02)
    both = composed(second, first, focal**-2)
    assert turned(points, both, focal**-2) == pytest.approx(seen(rotations[1] @ rotations[0]), abs=0.05)


@pytest.mark.parametrize("fov", [100, pytest.param(60, marks=pytest.mark.slow)])
def test_the_field_of_view_is_found_and_tripod_mode_holds_the_sides(fov, monkeypatch):
    found, usual = [], path.usual_perspective
    monkeypatch.setattr(path, "usual_perspective", lambda motions: found.append(usual(motions)) or found[-1])
    assert sides_move(steadied(fov, tripod=15)) < 0.15
    assert found == pytest.approx([perspective_of(fov, SIZE[0] / 2)] * len(found), rel=0.08)


def test_the_smooth_path_holds_the_sides_too_and_a_given_field_of_view_is_used():
    assert sides_move(steadied(100, smoothing=3)) < 0.2 * sides_move(steadied(100, smoothing=3, fov=0))
    right, wrong = (sides_move(steadied(100, tripod=15, fov=fov)) for fov in (100, 70))
    assert right < 0.15 < 0.3 < wrong


def test_straight_lines_stay_straight():
    clip, maps = clip_of(wide(100)), []
    for ramp in np.mgrid[: SIZE[1], : SIZE[0]][::-1]:
        tagged = clip.std.ClipToProp(clip_of([ramp / SIZE[0]] * 30))
        maps.append(render(core.faststab.Stabilize(tagged, border="black").std.PropToClip()))
    outputs = np.float32(np.mgrid[20 : -20 + SIZE[1] : 8, 24 : SIZE[0] - 24 : 8][::-1].reshape(2, -1).T)
    for sources in SIZE[0] * np.stack(maps, -1)[:, 20:-20:8, 24:-24:8].reshape(30, -1, 2):
        fitted = cv2.perspectiveTransform(outputs[None], cv2.findHomography(outputs, sources)[0])[0]
        assert np.abs(fitted - sources).max() < 0.2


def test_a_camera_that_slides_is_not_turned():
    clip = clip_of(film(tremor(25, size=5)))
    assert np.array_equal(*(render(core.faststab.Stabilize(clip, fov=fov, border="black")) for fov in (None, 0)))
