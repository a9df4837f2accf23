"""Scenes in which most of the picture says nothing of the camera, or says something false."""

import cv2
import numpy as np
import pytest

from onnx_export.synthetic.codec import through_x264
from tests.footage import (
    camera_seen,
    clip_of,
    core,
    film,
    grainy,
    motion,
    mottle,
    paste,
    prop,
    render,
    shake,
    stabilized,
    tremor,
    view,
    wobble,
    world,
)

SIZE = (480, 272)


@pytest.mark.parametrize(("radius", "sky", "noise"), [(60, 0, 0), (11, 0.03, 0.008)], ids=["moon", "planet"])
def test_a_small_subject_on_an_empty_sky_is_held(radius, sky, noise):
    y, x = np.mgrid[:400, :600]
    disc = np.clip(radius - np.hypot(x - 330, y - 190), 0, 1)
    scene = np.float32(sky + disc * (0.65 + 0.08 * mottle(disc.shape, (1, 2, 4))))
    pictures = grainy([view(scene, pose, SIZE) for pose in tremor(24, size=5, roll=0)], noise)

    def jitter(frames):
        sums = [cv2.moments(np.clip(5 * cv2.blur(frame, (3, 3)) - 1, 0, 1)) for frame in frames]
        return np.abs(np.diff([complex(each["m10"], each["m01"]) / each["m00"] for each in sums], 2)).mean()

    assert jitter(stabilized(pictures)) < 0.05 * jitter(pictures)


def in_snow(pictures):
    rng, frames = np.random.default_rng(3), []
    flakes, nearness = rng.uniform(0, SIZE, (800, 2)), rng.uniform(0.6, 1.4, (800, 1))
    for picture, gust in zip(pictures, 1 + 2.5 * np.sin(np.arange(len(pictures)) / 4), strict=True):
        frames.append(np.uint8(130 * picture + 40))
        flakes += nearness * (gust, 5)
        for place, (size,) in zip(np.int32(flakes % SIZE * 16).tolist(), nearness, strict=True):
            cv2.circle(frames[-1], place, int(27 * size), 245, -1, cv2.LINE_AA, 4)
    return grainy(np.array(frames) / 255)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 2], ids=["fixed camera", "shaking"])
def test_gusting_snow_does_not_swing_the_background(size):
    path = tremor(40, size=size, roll=0)
    after = camera_seen(stabilized(in_snow(film(path, size=SIZE))), 0 * path)
    assert np.ptp(after[:, :2], axis=0).max() < 1


@pytest.mark.slow
def test_tripod_mode_locks_to_the_ground_under_drifting_clouds():
    path, pictures = tremor(40, size=1.5, roll=0), []
    first, second = (mottle((420, 900), (2, 4, 8, 16), seed) for seed in (1, 2))
    for n, pose in enumerate(path):
        scene = world().copy()
        scene[:420] = 0.6 + 0.1 * (np.cos(n / 40) * first + np.sin(n / 40) * second)[:, 3 * n : 3 * n + 768]
        pictures.append(view(scene, pose, (320, 240)))
    ground = np.s_[165:, :]
    assert max(np.abs(motion(pictures[20], each, ground)).mean() for each in stabilized(pictures, tripod=20)) < 0.5


@pytest.mark.slow
def test_blocks_that_the_codec_froze_do_not_outvote_the_horizon():
    scene = world().copy()
    scene[:450] = np.linspace(0.4, 0.8, 450)[:, None] + 0.004 * mottle((450, 768), (4, 8))
    pictures = np.uint8([255 * view(scene, pose, SIZE) for pose in tremor(24, size=2)])
    coded, land = list(through_x264(pictures, 28, "veryfast", 250) / np.float32(255)), np.s_[210:, :]
    assert shake(stabilized(coded), land) < 0.1 * shake(coded, land)


@pytest.mark.slow
def test_a_change_of_the_largest_layer_adds_no_shake():
    """A lorry passes at an even speed, and for a while fills most of the view."""
    path = tremor(60, size=2, roll=0)
    pictures = [
        paste(picture, world(1)[:105, :330], 7 * n - 290 - x, -y)
        for n, (picture, (x, y, _)) in enumerate(zip(film(path), path, strict=True))
    ]
    road = np.s_[112:, :]
    for options in ({}, {"warp": 0}):
        assert shake(stabilized(pictures, **options), road) < 0.06 * shake(pictures, road)


def test_a_correction_that_would_shake_most_of_the_view_fades_out():
    """The mask's layer is a strip of background behind a face that is steady in the frame."""
    pictures = [paste(picture, world(1)[:144, :200], 28, 0) for picture in film(tremor(30))]
    face = np.s_[:, 50:200]
    assert shake(stabilized(pictures), face) < 0.1


def test_confidence_falls_where_the_pose_is_wrong():
    pictures, rng = film(tremor(30)), np.random.default_rng(0)
    for n in range(12, 18):  # every tile goes its own way, so no pose can be right
        tiles = [
            [view(world(), (x, y, 0) + rng.normal(0, 4, 3) * (1, 1, 0), (64, 48)) for x in range(-96, 97, 64)]
            for y in (-48, 0, 48)
        ]
        pictures[n] = np.block(tiles)
    confidence = np.array(prop(core.faststab.Stabilize(clip_of(pictures), scene_detect=False), "FastStabConfidence"))
    assert confidence[np.r_[:10, 20:30]].min() > 0.9
    assert confidence[12:18].max() < 0.5


@pytest.mark.parametrize(
    ("waves", "is_upright", "left"),
    [(1, False, 0.3), (1, True, 0.3), (2, False, 0.65)],
    ids=["rows", "columns", "only in part where its waves are as short as 72 pixels"],
)
def test_jello_is_removed_although_the_path_is_steady(waves, is_upright, left):
    bend = np.cos(waves * np.pi * np.linspace(-1, 1, 144))[:, None]
    bend -= bend.mean()
    pictures = [view(world(), (0, 0, 0), row_shift=0.6 * np.sin(1.9 * n) * bend) for n in range(30)]
    turned = [np.ascontiguousarray(picture.T) for picture in pictures] if is_upright else pictures
    output = [picture.T if is_upright else picture for picture in render(core.faststab.Stabilize(clip_of(turned)))]
    assert wobble(output) < left * wobble(pictures)


def test_a_slow_shear_is_removed_too():
    """As a rolling shutter makes it while the camera rocks. The short window alone leaves over a quarter."""
    rows = np.linspace(-1, 1, 144)[:, None]
    pictures = [view(world(), pose, row_shift=1.5 * np.sin(np.pi * n / 6) * rows) for n, pose in enumerate(tremor(40))]
    assert wobble(stabilized(pictures)[4:-4:4]) < 0.17 * wobble(pictures[4:-4:4])


def scales_of(pictures, **options):
    """The magnification of each output frame against the first, from its pixels."""
    x, y = np.meshgrid(np.linspace(-64, 64, 5), np.linspace(-36, 36, 5))
    arms, output = (x + 1j * y).ravel(), stabilized(pictures, **options)
    return np.array([1 + (motion(output[0], each) @ arms.conj()).real / np.sum(abs(arms) ** 2) for each in output])


def zooming(scales):
    return [
        view(world(), pose, stretch=(1 / by, 1 / by))
        for pose, by in zip(tremor(len(scales), 1, 0), scales, strict=True)
    ]


@pytest.mark.slow
def test_max_scale_limits_the_zoom_apart_from_the_shift():
    scales = 1 + 0.01 * np.sin(1.3 * np.arange(24))
    pictures = zooming(scales)
    assert np.ptp(scales_of(pictures)) < 0.002
    assert scales_of(pictures, max_scale=0, warp=0) == pytest.approx(scales, abs=0.001)
    assert np.ptp(scales_of(pictures, max_shift=0, max_scale=0.05, warp=0)) < 0.003


@pytest.mark.slow
def test_a_slow_zoom_in_and_out_is_not_fought():
    scales = 1 + 0.05 * np.sin(np.arange(70) / 8)
    fought = scales_of(zooming(scales)) / scales
    assert np.abs(fought - fought.mean())[5:-5].max() < 0.01


def test_two_things_that_move_together_in_a_steady_shot_are_no_jello():
    still, arm = view(world(), (0, 0, 0), SIZE), world(1)[:272, :60]
    swings = 12 * np.sin(np.arange(30) / 2.5)
    pictures = grainy([paste(paste(still, arm, 80 + x, 0), arm, 340 + x, 0) for x in swings])
    assert np.array_equal(stabilized(pictures), pictures)
