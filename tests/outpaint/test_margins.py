"""Margins against the truth of a wider scene."""

import cv2
import numpy as np
import pytest

from tests.footage import camera_after, clip_of, core, film, mottle, paste, prop, psnr, tremor, view, world
from vsfaststab.core.geometry import as_pairs

PATH = tremor(36, size=5)


def source_of(frame):
    """Where each pixel lay before the rigid correction, from the centre."""
    x, y = np.meshgrid(np.arange(256) - 127.5, np.arange(144) - 71.5)
    turn = frame.props["FastStabScale"] * np.exp(1j * np.radians(frame.props["FastStabAngle"]))
    return (x + 1j * y - complex(*frame.props["FastStabShift"])) / turn


def margins(scene_at, **options):
    """For each frame: the output, the truth, and where the frame itself saw nothing."""
    pictures = [view(scene_at(n), pose) for n, pose in enumerate(PATH)]
    frames = list(core.faststab.Stabilize(clip_of(pictures), **options).frames())
    sources = np.array([source_of(frame) for frame in frames])
    places = sources * np.exp(1j * np.radians(PATH[:, 2:, None])) + (PATH @ [1, 1j, 0])[:, None, None] + 383.5 + 383.5j
    truth = [cv2.remap(scene_at(n), as_pairs(each), None, cv2.INTER_LANCZOS4) for n, each in enumerate(places)]
    unseen = (np.abs(sources.real) > 128) | (np.abs(sources.imag) > 72)
    return np.array([frame[0] for frame in frames]), np.array(truth), unseen


def test_a_still_scene_is_filled_truly_and_without_shimmer():
    output, truth, unseen = margins(lambda n: world())
    assert psnr(output[unseen], truth[unseen]) > 35
    assert np.abs(np.diff(output - truth, axis=0))[unseen[1:]].mean() < 0.006


def test_neighbours_are_matched_to_a_flickering_exposure():
    gains = np.random.default_rng(1).uniform(0.7, 1.1, len(PATH)).astype(np.float32)
    output, truth, unseen = margins(lambda n: gains[n] * world())
    assert psnr(output[unseen], truth[unseen]) > 34


def test_an_object_moving_along_the_edge_leaves_no_ghost():
    def scene_at(n):
        return paste(0.5 * world(), 0.6 + 0.4 * world(1)[:50, :60], 270 + 4 * n, 290)

    output, truth, unseen = margins(scene_at)
    assert np.mean((np.abs(output - truth) > 0.25)[unseen]) < 0.012


@pytest.mark.parametrize("switch", [12, 17, 19, 23])
def test_a_lamp_is_on_or_off_in_the_margin_and_never_half_lit(switch):
    """The frames before and after the switch disagree about strips that lie just outside the resting view."""
    is_lamp = np.ones((768, 768), np.float32)
    is_lamp[316:452] = 0

    def scene_at(n):
        return world() + is_lamp * ((1 if n < switch else 0) - world()) * (np.abs(np.arange(768) - 384) < 40)

    output, truth, unseen = margins(scene_at, warp=0)
    on_lamp = unseen & (np.abs(truth - 0.5) > 0.48)
    assert on_lamp.sum() > 1000
    assert np.mean(np.abs(output - 0.5)[on_lamp] < 0.3) < 0.01


def test_near_ground_is_followed_into_the_margin():
    rows = np.maximum(np.linspace(-1, 1, 144), 0)[:, None]
    pictures = [view(world(), pose, row_shift=1.5 * n * rows) for n, pose in enumerate(PATH * (1, 0, 0))]
    frames = list(core.faststab.Stabilize(clip_of(pictures), warp=0).frames())
    errors = []
    for n, frame in enumerate(frames):
        source = source_of(frame)
        shifted = source.real + PATH[n, 0] + 1.5 * n * np.maximum(source.imag / 71.5, 0)
        truth = cv2.remap(world(), np.float32(shifted + 383.5), np.float32(source.imag + 383.5), cv2.INTER_LANCZOS4)
        errors.extend((np.asarray(frame[0]) - truth)[100:-6][np.abs(source.real[100:-6]) > 128])
    assert psnr(errors, 0) > 30


@pytest.mark.parametrize("radius", [0, 1])
def test_holes_carry_on_the_colours_beside_them_and_add_no_edges(radius):
    output, truth, unseen = margins(lambda n: world(), fill_radius=radius)
    assert psnr(output[unseen], truth[unseen]) > max(18, psnr(truth.mean(), truth[unseen]) + 3)
    shown, true = (np.abs(np.diff(each, axis=2))[unseen[..., 1:]].mean() for each in (output, truth))
    assert shown <= true


def test_holes_carry_on_slanting_lines():
    y, x = np.mgrid[:768, :768]
    scene = np.float32(0.5 + 0.2 * np.sin((x + 0.7 * y) / 3.5))
    scene[340:428, 290:478] = world()[340:428, 290:478]
    output, truth, unseen = margins(lambda n: scene, fill_radius=0)
    assert np.corrcoef(output[unseen], truth[unseen])[0, 1] > 0.8


def test_holes_have_the_grain_of_the_picture_beside_them():
    scene = world() + 0.05 * mottle((768, 768), [0.8])
    output, truth, unseen = margins(lambda n: scene, fill_radius=0)
    shown, true = (np.std(np.diff(each, 2, axis=1)[unseen[:, 1:-1]]) for each in (output, truth))
    assert 0.7 < shown / true < 1.3


def test_blurred_frames_do_not_fill_the_margin_of_a_sharp_one():
    scenes = [world(), cv2.GaussianBlur(world(), (0, 0), 1.5)]
    output, truth, unseen = (each[::3] for each in margins(lambda n: scenes[n % 3 > 0]))
    shown, true = (np.std(np.diff(each, 2, axis=1)[unseen[:, 1:-1]]) for each in (output, truth))
    assert shown > 0.8 * true


def test_a_near_post_that_crosses_the_edge_stays_whole():
    """It bobs with the hand more than the scene does, and passes faster."""
    post = 0.6 + 0.4 * world(1)[:400, :36]

    def scene_at(n):
        return paste(0.5 * world(), post, 300 + 2.5 * n - 0.5 * PATH[n, 0], 180 - 0.5 * PATH[n, 1])

    output, truth, unseen = margins(scene_at, warp=0)
    assert np.mean((np.abs(output - truth) > 0.15)[unseen & (truth > 0.5)]) < 0.05


def test_the_seam_moves_in_to_where_the_pictures_agree():
    """One frame has a blemish along its edge, which a seam at the edge would cut through."""
    path = tremor(21, size=1, roll=0)
    path[10, 0] = 14
    pictures = film(path, size=(480, 272))
    pictures[10][:, :7] = 1 - pictures[10][::-1, :7]
    frames = list(core.faststab.Stabilize(clip_of(pictures), warp=0).frames())
    truth = view(world(), camera_after(path, frames)[10], (480, 272))
    assert psnr(frames[10][0], truth) > psnr(pictures[10], view(world(), path[10], (480, 272))) + 8


def test_a_wider_radius_leaves_fewer_holes():
    clips = [core.faststab.Stabilize(clip_of(film(PATH)), fill_radius=radius) for radius in (0, 2, 30)]
    none, near, far = (np.mean(prop(clip, "FastStabInpainted")) for clip in clips)
    assert none == pytest.approx(np.mean(prop(clips[0], "FastStabFilled")))
    assert far < near < none
    assert far < 0.002
