"""Margins against the truth of a wider scene."""

import cv2
import numpy as np
import pytest

from tests.footage import camera_after, clip_of, core, film, paste, prop, psnr, stabilized, tremor, view, world

PATH = tremor(36, size=5)


def margins(scene_at, **options):
    """For each frame: the output, the truth, and where the frame itself saw nothing."""
    pictures = [view(scene_at(n), pose) for n, pose in enumerate(PATH)]
    frames = list(core.faststab.Stabilize(clip_of(pictures), **options).frames())
    unseen = np.array(stabilized(pictures, border="black")) == 0
    truth = [view(scene_at(n), camera) for n, camera in enumerate(camera_after(PATH, frames))]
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


def test_near_ground_is_followed_into_the_margin():
    rows = np.maximum(np.linspace(-1, 1, 144), 0)[:, None]
    pictures = [view(world(), pose, row_shift=1.5 * n * rows) for n, pose in enumerate(PATH * (1, 0, 0))]
    frames = list(core.faststab.Stabilize(clip_of(pictures), warp=0).frames())
    black = core.faststab.Stabilize(clip_of(pictures), warp=0, border="black")
    errors = []
    for n, frame in enumerate(frames):
        x, y = np.meshgrid(np.arange(256) - 127.5, np.arange(144) - 71.5)
        turn = frame.props["FastStabScale"] * np.exp(1j * np.radians(frame.props["FastStabAngle"]))
        source = (x + 1j * y - complex(*frame.props["FastStabShift"])) / turn
        shifted = source.real + PATH[n, 0] + 1.5 * n * np.maximum(source.imag / 71.5, 0)
        truth = cv2.remap(world(), np.float32(shifted + 383.5), np.float32(source.imag + 383.5), cv2.INTER_LANCZOS4)
        errors.extend((np.asarray(frame[0]) - truth)[100:-6][np.asarray(black.get_frame(n)[0])[100:-6] == 0])
    assert psnr(errors, 0) > 30


@pytest.mark.parametrize("radius", [0, 1])
def test_holes_carry_on_the_colours_beside_them_and_add_no_edges(radius):
    output, truth, unseen = margins(lambda n: world(), fill_radius=radius)
    assert psnr(output[unseen], truth[unseen]) > max(18, psnr(truth.mean(), truth[unseen]) + 3)
    shown, true = (np.abs(np.diff(each, axis=2))[unseen[..., 1:]].mean() for each in (output, truth))
    assert shown <= true


def test_a_wider_radius_leaves_fewer_holes():
    clips = [core.faststab.Stabilize(clip_of(film(PATH)), fill_radius=radius) for radius in (0, 2, 30)]
    none, near, far = (np.mean(prop(clip, "FastStabInpainted")) for clip in clips)
    assert none == pytest.approx(np.mean(prop(clips[0], "FastStabFilled")))
    assert far < near < none
    assert far < 0.002
