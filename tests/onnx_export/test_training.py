"""The synthetic truth is true, and the trainers learn from it."""

import importlib

import cv2
import numpy as np
import pytest
import torch

from onnx_export import checkpoint
from onnx_export.synthetic import codec, genres, lighting
from onnx_export.synthetic.camera import Camera
from onnx_export.synthetic.textures import load_photos
from onnx_export.training import loop
from tests.footage import film
from vsfaststab.core.geometry import lattice, sample
from vsfaststab.core.layout import Layout

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("genre", [genres.everyday, genres.ride, genres.crowd, genres.patterned])
def test_the_true_flow_carries_one_rendered_frame_onto_the_next(genre, seed):
    rng = np.random.default_rng(seed)
    scene, layout = genre(rng, (), Camera.random(rng, 6, rigid=False)), Layout.of_frame(480, 272, area=10**6)
    first, second = (scene.render(layout, time)[..., 1].astype(np.float32) for time in (0, 1))
    points = lattice(first.shape, 1)[40:-40:3, 40:-40:3]
    truth = scene.truth(points, 0, 1)
    flow, outlines = truth.flow, cv2.morphologyEx(np.uint8(truth.moving), cv2.MORPH_GRADIENT, np.ones((3, 3)))
    right, off = (np.abs(sample(second, 1, points + flow + miss) - first[40:-40:3, 40:-40:3]) for miss in (0, 1))
    # Only on slopes, since rounding to 8 bits hides any error elsewhere; and not on outlines, where two motions meet.
    sloping = (np.abs(np.gradient(first, axis=1))[40:-40:3, 40:-40:3] > 4) & (outlines == 0)
    assert np.median(right[sloping]) < 0.3 * np.median(off[sloping])
    assert np.mean(right[sloping] < off[sloping]) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_water_moves_and_is_no_part_of_the_still_scene(seed):
    rng = np.random.default_rng(seed)
    truth = genres.waterside(rng, (), Camera.random(rng, 0, rigid=True)).truth(lattice((34, 60), 8), 0, 3)
    assert 0.35 < truth.moving.mean() < 0.95 and not truth.moving[0].any()
    assert np.abs(truth.still_flow).max() < 1e-3 < 0.3 < np.abs(truth.flow[truth.moving]).mean()


@pytest.mark.parametrize("kind", [lighting.beams, lighting.bands, lighting.shadows])
def test_a_light_moves_over_a_picture_that_does_not(kind):
    light, layout = kind(np.random.default_rng(1)), Layout.of_frame(480, 272)
    first, second = (lighting.lit(np.full((272, 480), 90, np.uint8), light, layout, time) for time in (2, 5))
    assert first.std() > 2 and np.abs(first - second.astype(int)).mean() > 1


def test_x264_freezes_faint_detail_that_moves_and_follows_strong_detail():
    frames = np.array(film(np.outer(np.arange(6), (1.5, 0, 0))))
    for contrast, is_frozen in ((8, True), (255, False)):
        coded = codec.through_x264(np.uint8(contrast * frames), 33, "veryfast", 250)
        assert (np.mean(coded[-1] == coded[-2]) > 0.9) == is_frozen


def test_no_photograph_is_in_both_splits(tmp_path):
    for shade in range(20):
        cv2.imwrite(tmp_path / f"{shade}.png", np.full((8, 8, 3), shade, np.uint8))
    shades = [photo.max() for split in ("training", "validation") for photo in load_photos(tmp_path, split)]
    assert sorted(shades) == list(range(20))


@pytest.mark.parametrize("name", checkpoint.NETWORKS)
def test_training_lowers_the_loss(corpus, tmp_path, name):
    loss = importlib.import_module(f"onnx_export.training.{name}").prepare(corpus, "cpu")
    values = []

    def on_one_batch(network, rng, done):
        values.append(loss(network, np.random.default_rng(0), 0))
        return values[-1]

    loop.train(name, on_one_batch, loop.Schedule(8), tmp_path / "run.pt")
    assert values[-1] < values[0]


def test_a_resumed_run_equals_an_unbroken_one(corpus, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "SAVE_EVERY", 2)
    loss = importlib.import_module("onnx_export.training.pose").prepare(corpus, "cpu")

    def interrupted(network, rng, done):
        if done > 0.6:
            raise KeyboardInterrupt
        return loss(network, rng, done)

    with pytest.raises(KeyboardInterrupt):
        loop.train("pose", interrupted, loop.Schedule(4), tmp_path / "broken.pt")
    for file in ("broken.pt", "whole.pt"):
        loop.train("pose", loss, loop.Schedule(4), tmp_path / file)
    broken, whole = (checkpoint.load(tmp_path / file, "pose")[1]["weights"] for file in ("broken.pt", "whole.pt"))
    assert all(torch.equal(broken[key], whole[key]) for key in whole)
