import math
import tracemalloc

import cv2
import numpy as np
import pytest

from vsfaststab.metrics import compare, steadiness

WIDTH, HEIGHT = 256, 192
UNIT = 1000 / math.hypot(WIDTH, HEIGHT)


def scene(seed):
    rng = np.random.default_rng(seed)
    layers = sum(blur * cv2.GaussianBlur(rng.normal(size=(600, 600)), (0, 0), blur) for blur in (1.5, 4, 10))
    return cv2.normalize(layers, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)


SCENE = scene(0)


def view(x=0.0, y=0.0, degrees=0.0, zoom=(1.0, 1.0), shear=0.0, picture=SCENE):
    """The scene, moved right by x, down by y and clockwise by `degrees`."""
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    linear = np.array([[cosine, -sine], [sine, cosine]]) @ np.array([[zoom[0], shear], [0, zoom[1]]])
    offset = np.array([(WIDTH - 1) / 2 + x, (HEIGHT - 1) / 2 + y]) - linear @ (300, 300)
    return cv2.warpAffine(picture, np.column_stack([linear, offset]), (WIDTH, HEIGHT), flags=cv2.INTER_CUBIC)


def test_shake_is_the_planted_acceleration():
    result = steadiness(view(x=2 * (-1) ** n) for n in range(12))
    assert result.shake == pytest.approx(8 * UNIT, rel=0.02)
    assert result.wobble < 0.01 * result.shake
    assert result.tracked == 1


def test_a_steady_pan_has_no_shake_and_the_planted_path():
    result = steadiness(view(x=3 * n, y=-n) for n in range(14))
    assert result.shake < 0.05
    assert result.sway < 0.1
    np.testing.assert_allclose(result.path, np.outer(range(14), (3 * UNIT, -UNIT, 0)), atol=0.2)


def test_roll_is_clockwise_degrees():
    path = steadiness(view(degrees=0.5 * n) for n in range(5)).path
    np.testing.assert_allclose(path[-1], (0, 0, 2), atol=0.15)


def test_slow_rocking_is_sway_more_than_shake():
    y = 6 * np.sin(np.arange(30) * 2 * np.pi / 20)
    result = steadiness(view(y=value) for value in y)
    assert result.sway == pytest.approx(UNIT * np.abs(2 * y[5:-5]).mean(), rel=0.03)
    assert result.shake < result.sway / 10


def test_jello_is_wobble():
    result = steadiness(view(shear=0.01 * (-1) ** n) for n in range(8))
    assert result.wobble > 0.5 * result.shake > 1


def test_a_moving_object_is_not_shake():
    frames = [view() for _ in range(8)]
    for n, frame in enumerate(frames):
        frame[40:120, 40:120] = view(x=3 * (-1) ** n, y=150)[:80, :80]
    assert steadiness(frames).shake < 0.05


@pytest.mark.parametrize("amplitude", [1, 8])
@pytest.mark.parametrize(("cycles", "expected"), [(5, 1), (6, 0)])
def test_stability_sees_frequency_and_not_amplitude(amplitude, cycles, expected):
    wave = amplitude * np.sin(np.arange(24) * 2 * np.pi * cycles / 24)
    result = steadiness(view(x=value, degrees=value / 4) for value in wave)
    assert result.stability == pytest.approx(expected, abs=0.02)


def test_a_clean_and_a_shaky_pan_have_the_same_stability():
    clean, shaky = (steadiness(view(x=5 * n - 100 + jitter * (-1) ** n) for n in range(40)) for jitter in (0, 2))
    assert shaky.stability == pytest.approx(clean.stability, abs=0.01)
    assert shaky.shake > 100 * clean.shake


def test_a_cut_is_left_out():
    other = scene(1)
    result = steadiness([view(x=n) for n in range(12)] + [view(x=-n, picture=other) for n in range(12)])
    assert result.tracked == pytest.approx(22 / 23)
    assert result.shake < 0.05
    assert result.sway < 0.1


@pytest.mark.parametrize(
    ("change", "cropping", "distortion"),
    [
        ({}, 1, 1),
        ({"x": 40, "y": -20, "degrees": 8}, 1, 1),
        ({"zoom": (1.25, 1.25), "x": 15, "degrees": -3}, 0.8, 1),
        ({"zoom": (1.1, 1)}, 1.1**-0.5, 1 / 1.1),
        ({"zoom": (0.9, 0.9)}, 1, 1),
    ],
)
def test_cropping_and_distortion(change, cropping, distortion):
    result = compare([view()], [view(**change)])
    assert result.cropping == pytest.approx(cropping, abs=0.003)
    assert result.distortion == pytest.approx(distortion, abs=0.003)


def test_a_smaller_output_is_cropped_only_if_it_shows_less():
    frame = view()
    assert compare([frame], [frame[24:-24, 32:-32]]).cropping == pytest.approx(0.75, abs=0.005)
    assert compare([cv2.resize(frame, None, fx=4, fy=4)], [frame]).cropping == pytest.approx(1, abs=0.005)


def test_unrelated_videos_do_not_match():
    result = compare([view()], [view(picture=scene(1))])
    assert (result.cropping, result.distortion, result.matched) == (None, None, 0)


@pytest.mark.parametrize("shape", [(HEIGHT, WIDTH), (16, 16), (1, 1), (1, 2000)])
def test_flat_frames_give_no_figures(shape):
    frames = [np.full(shape, 90, np.uint8)] * 15
    result = compare(frames, frames)
    moves = result.output
    assert {result.cropping, result.distortion, moves.shake, moves.sway, moves.wobble, moves.stability} == {None}
    assert moves.tracked == 0
    np.testing.assert_array_equal(moves.path, np.zeros((15, 3)))


def test_one_frame_has_no_motion_figures():
    result = steadiness([view()])
    assert {result.shake, result.sway, result.wobble, result.stability} == {None}
    assert result.path.shape == (1, 3)


def test_a_still_video_is_perfectly_stable():
    result = steadiness([view()] * 12)
    assert result.stability == 1
    assert result.shake == pytest.approx(0, abs=1e-3)


def test_frames_are_not_kept():
    tracemalloc.start()
    try:
        compare(*((np.zeros((HEIGHT, WIDTH), np.uint8) for _ in range(100)) for _ in range(2)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30 * WIDTH * HEIGHT


@pytest.mark.parametrize(
    ("source", "output", "message"),
    [
        ([], [], "no frames"),
        ([SCENE] * 2, [SCENE], "the output ends after 1 frames"),
        ([SCENE, SCENE[:100]], [SCENE] * 2, "size changes"),
        ([SCENE / 255], [SCENE], "of float64"),
        ([np.dstack([SCENE] * 3)], [SCENE], r"got \(600, 600, 3\)"),
    ],
)
def test_bad_input_is_named(source, output, message):
    with pytest.raises(ValueError, match=message):
        compare(source, output)
