"""An overlay keeps only its own pixels. The truth is the overlay, drawn over what the steadied camera sees."""

import cv2
import numpy as np
import pytest
import vapoursynth as vs

from scripts.invented.check import InventionCheck
from tests.footage import (
    camera_after,
    clip_of,
    core,
    distance,
    film,
    grainy,
    mottle,
    planes_of,
    psnr,
    render,
    tremor,
    view,
    world,
)
from vsfaststab.overlays.matte import Matte

SIZE, PATH = (320, 192), tremor(36, size=4)


def lettering(text, place, size=0.7):
    """Its coverage, with soft edges."""
    large = cv2.putText(np.zeros((768, 1280), np.uint8), text, np.multiply(place, 4).tolist(), 0, 4 * size, 255, 8)
    return cv2.resize(cv2.dilate(large, np.ones((3, 3))), SIZE, interpolation=cv2.INTER_AREA) / np.float32(255)


def box(left, top, right, bottom):
    return cv2.rectangle(np.zeros(SIZE[::-1], np.float32), (left, top), (right, bottom), 1, cv2.FILLED)


def drawn(picture, layers):
    for opacity, level in layers:
        picture = picture + opacity * (level - picture)
    return picture


def near(layers, pixels):
    return cv2.dilate(np.uint8(sum(opacity for opacity, _ in layers) > 0), np.ones((2 * pixels + 1,) * 2)) > 0


def output_and_truth(layers_at, scene=None, path=PATH, **options):
    """With the source first."""
    scene = world() if scene is None else scene
    source = [drawn(view(scene, pose, SIZE), layers_at(n)) for n, pose in enumerate(path)]
    frames = list(core.faststab.Stabilize(clip_of(source), warp=0, **options).frames())
    zooms = [[1 / frame.props["FastStabScale"]] * 2 for frame in frames]
    cameras = [(camera, SIZE, zoom) for camera, zoom in zip(camera_after(path, frames), zooms, strict=True)]
    truth = [drawn(view(scene, *camera), layers_at(n)) for n, camera in enumerate(cameras)]
    return np.array(source), np.array([frame[0] for frame in frames]), np.array(truth)


def busy_scene():
    return np.clip(0.5 + 0.16 * mottle((768, 768), (1.5, 4)), 0.05, 0.95)


@pytest.mark.parametrize(
    ("layers", "scene"),
    [
        ([(lettering("NEWS 24", (200, 40)), 1)], world),
        pytest.param([(lettering("NEWS 24", (200, 40)), 1)], busy_scene, marks=pytest.mark.slow),
        pytest.param([(lettering("CHANNEL 5", (0, 16)), 1)], world, marks=pytest.mark.slow),
        pytest.param([(lettering("Sport HD", (30, 170)) / 2, 1)], world, marks=pytest.mark.slow),
        pytest.param(
            [(0.6 * box(20, 150, 140, 176), 0), (lettering("Live at 9", (30, 170)), 1)], world, marks=pytest.mark.slow
        ),
    ],
    ids=["opaque", "busy scene", "in the corner", "half transparent", "on a transparent band"],
)
def test_the_scene_moves_right_up_to_the_strokes(layers, scene):
    source, output, truth = output_and_truth(lambda _: layers, scene())
    around = near(layers, 8) & (box(4, 4, 315, 187) > 0)
    assert psnr(output[:, around], truth[:, around]) > psnr(source[:, around], truth[:, around]) + 6
    assert np.mean(np.abs(output - truth)[:, around] > 0.15) < 0.01
    assert np.mean(np.abs(output - truth)[:, layers[-1][0] == layers[-1][0].max()] > 0.15) < 0.01
    check = InventionCheck(np.uint8(255 * source))
    assert max(np.mean(check.invented(n, np.uint8(255 * output[n].clip(0, 1)))[around] > 10) for n in (5, 20)) < 0.005


@pytest.mark.slow
def test_each_subtitle_is_kept_from_its_first_frame_to_its_last():
    lines = {
        range(6, 62): lettering("We should go back", (70, 178), 0.6),
        range(62, 118): lettering("It is too late now", (74, 178), 0.6),
    }

    def layers_at(n):
        return [(ink, 1) for frames, ink in lines.items() if n in frames]

    _, output, truth = output_and_truth(layers_at, path=tremor(126, size=4), preset="fast")
    wrong = np.mean(np.abs(output - truth)[:, 160:184, 60:260] > 0.15, axis=(1, 2))
    assert wrong.max() < 0.02


def test_the_search_can_be_turned_off_and_bars_are_still_kept():
    layers = [(lettering("NEWS 24", (200, 50)), 1), (box(0, 0, 319, 11), 0)]
    source, output, _ = output_and_truth(lambda _: layers, overlays=False, preset="fast")
    assert np.mean(output[:, layers[0][0] == 1] > 0.9) < 0.7
    assert np.array_equal(output[:, :12], source[:, :12]) and output[:, 12:].min() > 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [box(180, 0, 260, 30), np.maximum(box(180, 16, 240, 40), box(209, 0, 210, 16))],
    ids=["mirror", "mirror on a stem"],
)
def test_the_parts_of_a_car_are_no_overlay(parts):
    car = np.maximum.reduce([parts, box(0, 0, 30, 191), box(0, 150, 319, 191)])
    trim = 0.1 + 0.5 * lettering("O  O  ===", (80, 180))
    source = clip_of(grainy([drawn(picture, [(car, trim)]) for picture in film(PATH, size=SIZE)]))
    searched, unsearched = (core.faststab.Stabilize(source, overlays=each).get_frame(20) for each in (True, False))
    assert np.hypot(*searched.props["FastStabShift"]) > 1
    assert np.array_equal(searched[0], unsearched[0])


def test_a_dashboard_before_a_shaking_street_is_moved_in_one_piece():
    car, trim = np.maximum(box(0, 0, 40, 191), box(0, 140, 319, 191)), 0.5 + 0.1 * mottle(SIZE[::-1], (1.5, 4))
    source = clip_of(grainy([drawn(picture, [(car, trim)]) for picture in film(PATH, size=SIZE)]))
    warped, rigid = (core.faststab.Stabilize(source, warp=warp) for warp in (1, 0))
    assert np.hypot(*warped.get_frame(20).props["FastStabShift"]) > 1
    assert distance(render(warped), render(rigid)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "size", "props"),
    [
        (vs.YUV410P8, (320, 192), {"_SARNum": 4, "_SARDen": 3}),
        (vs.YUV444PH, (317, 191), {}),
        (vs.RGB30, (643, 385), {}),
        (vs.YUV420P8, (320, 384), {"_FieldBased": 1, "_SARNum": 2, "_SARDen": 1}),
    ],
    ids=["4:1:0", "half floats", "large RGB", "fields"],
)
def test_a_clock_stays_in_any_format_and_a_seek_gives_the_same_bits(form, size, props):
    inks = [lettering(f"AM 10:42:{n // 8:02}", (170, 180), 0.6) for n in range(len(PATH))]
    planes = [
        [drawn(each, [(ink, level)]) for level in (1, 1, 0.2)]
        for each, ink in zip(film(PATH, size=SIZE), inks, strict=True)
    ]
    source = clip_of(planes, vs.RGBS).resize.Bilinear(*size, form, matrix_s=None if form == vs.RGB30 else "709")
    source = source.std.SetFrameProps(**props) if props else source
    output = [planes_of(frame) for frame in core.faststab.Stabilize(source).frames()]
    for ink, before, after in zip(inks, source.frames(), output, strict=True):
        is_ink, peak = cv2.resize(ink, size) == 1, float(np.max(before[0]))
        assert np.mean(np.abs(np.float32(before[0]) - after[0])[is_ink] > 0.05 * peak) < 0.02
    assert all(map(np.array_equal, planes_of(core.faststab.Stabilize(source).get_frame(27)), output[27]))


def test_a_matte_from_many_frames_is_kept_a_little_beyond_them():
    """At a clip's end, the last matte has few frames, and may lack a letter."""
    many, few = (Matte(*[None] * 7, frames) for frames in (range(62), range(60, 76)))
    assert many.rank_at(64) < few.rank_at(64)
    assert few.rank_at(72) < many.rank_at(72)
