"""Motion that is not the camera's: water, rain, light, repeated patterns and noise."""

from functools import partial

import cv2
import numpy as np
import pytest

from scripts.ablation.switches import no_masks
from tests.footage import SIZE, camera_after, clip_of, core, film, grainy, mottle, paste, prop, tremor, view, world
from tests.motion.scenes import COLUMNS, COUNT, ROWS, SHAKING, STILL, shore, water
from vsfaststab.core.geometry import CELL
from vsfaststab.inference import Networks
from vsfaststab.motion import churn, periods
from vsfaststab.motion.flow import Match
from vsfaststab.motion.levels import normalise
from vsfaststab.motion.matcher import Matcher
from vsfaststab.motion.small_picture import SmallFrame


def camera(path, pictures):
    """Complex pixels: where the output's camera is."""
    steady = core.faststab.Stabilize(clip_of(grainy(pictures)), border="black")
    return camera_after(path, steady.frames())[:, :2] @ [1, 1j]


def travel(path, pictures):
    return np.abs(np.subtract.outer(*[camera(path, pictures)] * 2)).max()


def shake_left(path, pictures):
    after, before = (np.abs(np.diff(each, 2)).mean() for each in (camera(path, pictures), path[:, :2] @ [1, 1j]))
    return after / before


@pytest.mark.parametrize("land_rows", [28, pytest.param(56, marks=pytest.mark.slow)])
def test_a_strip_of_land_stays_still_above_surging_water(land_rows):
    assert travel(STILL, shore(land_rows)) < 0.3


@pytest.mark.parametrize(("land_rows", "shake"), [(48, 0.3), (24, 0.6), pytest.param(48, 1, marks=pytest.mark.slow)])
def test_a_hand_held_shot_is_steadied_on_the_land_and_not_on_the_water(land_rows, shake):
    assert travel(shake * SHAKING, shore(land_rows, shake=shake)) < 1


def test_a_layer_is_aligned_where_its_flow_is_dragged_and_given_up_where_its_flow_says_otherwise():
    pictures = [normalise(view(world(), (2 * n, 0, 0)), 0, 1).pixels for n in range(3)]
    cells, ones = ROWS[::CELL, ::CELL] < 3 * CELL, np.ones(ROWS[::CELL, ::CELL].shape, np.float32)
    dragged, other = ([Match(np.complex64(flow * ones), ones, ones)] * 2 for flow in (-2 + 0.8j, -2 + 3j))
    assert [step.shift for step in churn._steps_of(cells, pictures, dragged)] == pytest.approx([-2, -2], abs=0.05)
    assert churn._steps_of(cells, pictures, other) is None


def test_a_rocking_boat_is_not_taken_for_the_shore():
    boat, pictures = world()[300:350, 300:390], []
    for n, (pose, (waves, _)) in enumerate(zip(SHAKING, water(0), strict=True)):
        pictures.append(view(paste(waves, boat, 150, 125 + round(8 * np.sin(n / 4))), pose))
    assert travel(SHAKING, pictures) < 3


@pytest.mark.slow
def test_it_is_the_masks_that_decide_that_and_a_solid_layer_is_still_steadied():
    with no_masks():
        assert travel(STILL, shore(28)) > 5
    assert travel(STILL, shore(28, churn=0)) > 5


def in_rain(path, count):
    rng, pictures = np.random.default_rng(5), []
    drops = rng.uniform(0, SIZE, (count, 2))
    for n, picture in enumerate(film(path)):
        shown, drops = np.uint8(130 * picture + 30), drops + np.array([3 * np.sin(n / 4), 5])
        for x, y in np.int32(drops % SIZE).tolist():
            cv2.line(shown, (x, y), (x + 1, y + 6), 235, 2)
        pictures.append(shown / 255)
    return pictures


def in_beams(path):
    """A dark stage, crossed by three beams that come and go, with a flash now and then."""
    pictures = []
    for n, picture in enumerate(film(path)):
        light = np.full(picture.shape, 0.12 + 0.7 * (n % 7 == 3))
        for lamp in range(3):
            off_axis = np.abs(np.arctan2(COLUMNS - 50 - 80 * lamp, ROWS + 10) - 0.6 * np.sin(n / 5 + 2 * lamp))
            light += 0.8 * np.clip((0.13 - off_axis) * 60, 0, 1) * bool((n // 4 + lamp) % 3)
        pictures.append(picture * light)
    return pictures


def under_leaves(path):
    """Gravel, all over which the shadows of leaves sway and change."""
    gravel = np.float32(world() + 0.04 * mottle(world().shape, (0.8,), 3))
    first, second = (mottle((300, 400), (4,), seed) for seed in (1, 2))
    shadows = (np.float32(np.clip(2 * (np.cos(n / 8) * first + np.sin(n / 8) * second), 0, 1)) for n in range(COUNT))
    return [
        view(gravel, pose) * (1 - 0.7 * view(shadow, pose + np.array([10 * np.sin(n / 4), 0, 0])))
        for n, (pose, shadow) in enumerate(zip(path, shadows, strict=True))
    ]


@pytest.mark.parametrize(
    "scene", [partial(in_rain, count=450), in_beams, under_leaves], ids=["rain", "beams", "leaves"]
)
def test_a_camera_at_rest_stays_so(scene):
    assert travel(STILL, scene(STILL)) < 0.3


def test_a_hand_held_shot_is_steadied_on_the_ground_and_not_on_the_shadows():
    assert travel(SHAKING, under_leaves(SHAKING)) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("count", [900, 1300])
def test_a_camera_at_rest_stays_so_in_a_downpour_that_the_flow_is_sure_of(count):
    assert travel(STILL, in_rain(STILL, count)) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("scene", [lambda: in_rain(SHAKING, 300), lambda: in_beams(SHAKING)], ids=["rain", "beams"])
def test_a_camera_that_shakes_is_steadied_there(scene):
    assert shake_left(SHAKING, scene()) < 0.2


@pytest.mark.parametrize(("depth", "is_upright"), [(0.3, False), pytest.param(0.5, True, marks=pytest.mark.slow)])
def test_rolling_bands_are_not_followed(depth, is_upright):
    room = np.float32(np.where(np.abs(np.arange(768) - 384) < 35, world(), 0.6))
    gains = [1 - depth * (0.5 + 0.5 * np.tanh(2 * np.sin(ROWS / 6 + 0.7 * n))) for n in range(COUNT)]
    pictures = [view(room, pose) * gain for pose, gain in zip(SHAKING, gains, strict=True)]
    path = SHAKING[:, [1, 0, 2]] if is_upright else SHAKING
    assert shake_left(path, [each.T.copy() for each in pictures] if is_upright else pictures) < 0.1


@pytest.mark.parametrize(
    ("depth", "contrast", "blur"),
    [(0.1, 0.3, 2), (0.3, 0.5, 3), (0.6, 0.5, 3), (0.3, 0.5, 8)],
    ids=["faint bands", "bands that the flow is sure of", "deep bands", "a wall with hardly any detail"],
)
def test_nor_are_they_on_a_plain_wall_with_a_door(depth, contrast, blur):
    wall = np.float32(0.5 + contrast * (cv2.GaussianBlur(world(), (0, 0), blur) - 0.5))
    wall[:, 420:470] = 0.1
    gains = [1 - depth * (0.5 + 0.5 * np.tanh(3 * np.sin(ROWS / 7 + 0.7 * n))) for n in range(COUNT)]
    pictures = [view(wall, pose) * gain for pose, gain in zip(SHAKING, gains, strict=True)]
    assert shake_left(SHAKING, pictures) < (0.1 if blur < 5 else 0.25)


def fence(period):
    y, x = np.mgrid[:768, :768]
    wires = np.clip(1.5 - np.minimum(*(np.abs(each % period - period / 2) for each in (x, y))), 0, 1)
    return np.float32(cv2.GaussianBlur(world(), (0, 0), 4) * 0.6 * (1 - wires) + 0.9 * wires)


FENCES = (5, 2), (9, 0), (11, 3), (13, 0)


@pytest.mark.parametrize(("period", "seed"), [(7, 1), *(pytest.param(*row, marks=pytest.mark.slow) for row in FENCES)])
def test_a_fence_is_not_matched_a_period_off(period, seed):
    scene, path = fence(period), 2.5 * tremor(COUNT, roll=0, seed=seed)
    assert np.abs(np.diff(camera(path, [view(scene, pose) for pose in path]), 2)).max() < 1


def test_a_part_of_a_fence_that_is_a_period_off_is_matched_as_the_rest_is():
    scene, usable = fence(12), np.ones((SIZE[1] // CELL, SIZE[0] // CELL), bool)
    first, second = (
        SmallFrame(normalise(view(scene, (x, 0, 0)), 0, 1), None, usable, None, None, None) for x in (0, 2)
    )
    pair, (_, columns) = Matcher(Networks("cpu").flow, first, second), np.indices(usable.shape)
    split = pair.starting_at(np.complex64(np.where(columns < 13, 10, -2)))
    mended = periods.checks_of([pair], [split])[0].resolved(split)
    before, after = (np.mean(np.abs(each.flow + 2) > 1) for each in (split, mended))
    assert before > 0.3
    assert after < 0.01


@pytest.mark.parametrize(("sigma", "spread"), [(0.1, 0.3), (0.1, 0.02), (2, 0.5)], ids=["white", "faint", "soft"])
def test_pure_noise_is_neither_moved_nor_zoomed(sigma, spread):
    noise = np.random.default_rng(0).normal(0, spread, (20, *SIZE[::-1]))
    steady = core.faststab.Stabilize(clip_of([0.5 + cv2.GaussianBlur(each, (0, 0), sigma) for each in noise]))
    assert not np.any(prop(steady, "FastStabShift")) and set(prop(steady, "FastStabScale")) == {1}
