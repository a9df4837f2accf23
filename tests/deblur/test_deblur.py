"""Planted shutter blur, through the plug-in. With the camera left unmoved, each frame has a sharp truth."""

from functools import cache

import cv2
import numpy as np
import pytest
import vapoursynth as vs

from tests.footage import clip_of, core, grainy, paste, planes_of, prop, psnr, render, shake, view, world
from vsfaststab.deblur import alignment, blending
from vsfaststab.outpaint.exposure import Exposure
from vsfaststab.plugin import output as output_node

COUNT, SHUTTER = 24, 0.8
UNMOVED = {"max_shift": 0, "max_angle": 0, "max_scale": 0, "warp": 0}
MIDDLE = np.s_[..., 16:-16, 16:-16]


def jolts(time):
    """The camera rests at every sixth frame, and moves by up to 7 pixels a frame in between."""
    return 14 * np.cos(np.pi * time / 6), 4 * np.cos(np.pi * time / 6), 0


def exposed(camera=jolts, scene=lambda time: world(), shutter=SHUTTER, count=COUNT):
    instants = shutter * np.linspace(-0.44, 0.44, 9 if shutter else 1)
    return np.array([np.mean([view(scene(t), camera(t)) for t in n + instants], axis=0) for n in range(count)])


@cache
def still_life():
    return exposed(), exposed(shutter=0)


def deblurred(pictures, deblur=1, **options):
    clip = core.faststab.Stabilize(clip_of(pictures), deblur=deblur, **UNMOVED | options)
    return np.array(render(clip)), np.array(prop(clip, "FastStabDeblurred"))


@cache
def still_life_deblurred():
    return deblurred(still_life()[0])


def with_thing(thing, place):
    """The scene at each time with a disc on it, and the disc alone."""

    def cover(time):
        shift = np.float32([[1, 0, 0], [0, 1, 0]])
        shift[:, 2] = np.add(place(time), 384 - len(thing(time)) / 2)
        radius = len(thing(time)) // 2
        disc = cv2.circle(np.zeros_like(thing(time)), (radius, radius), radius - 1, 1, cv2.FILLED)
        return [cv2.warpAffine(each, shift, world().shape) for each in (disc, disc * thing(time))]

    return lambda time: world() * (1 - (parts := cover(time))[0]) + parts[1], lambda time: cover(time)[0]


def test_blurred_frames_get_their_detail_back_and_sharp_ones_stay():
    source, truth = still_life()
    output, shares = still_life_deblurred()
    for n in (3, 9, 15):
        assert psnr(output[n][MIDDLE], truth[n][MIDDLE]) > psnr(source[n][MIDDLE], truth[n][MIDDLE]) + 6
        assert 0.5 < shares[n] <= np.mean(output[n] != source[n])
    assert np.array_equal(output[::6], source[::6]) and not shares[::6].any()


@pytest.mark.slow
def test_the_strength_scales_the_change():
    source, _ = still_life()
    (whole, shares), (half, half_shares) = still_life_deblurred(), deblurred(source, 0.5)
    assert psnr(half, (source + whole) / 2) > psnr(source, whole) + 25
    assert half_shares == pytest.approx(shares / 2, abs=1e-3)


def test_two_blends_are_weakened_in_proportion():
    first, second = (blending.Blend(0, None, np.float32([[[share, 0]]]), Exposure()) for share in (1, 0.6))
    blending._weaken([first, second], 0.5)
    shown = first.mix[0, 0, 0] * (1 - second.mix[0, 0, 0]), second.mix[0, 0, 0]
    assert shown == pytest.approx((0.2, 0.3))


@pytest.mark.parametrize(("preset", "is_on"), [("fast", False), ("balanced", False), ("quality", True)])
def test_only_the_quality_preset_turns_it_on(preset, is_on):
    clip = clip_of(still_life()[0][:13])
    assert (core.faststab.Stabilize(clip, preset=preset).get_frame(3).props["FastStabDeblurred"] > 0.3) == is_on
    other = core.faststab.Stabilize(clip, preset=preset, deblur=int(not is_on))
    assert (other.get_frame(3).props["FastStabDeblurred"] > 0.3) != is_on


@pytest.mark.slow
def test_a_steadied_clip_stops_pulsing_and_stays_steady():
    def pulse(pictures):
        return np.std(np.log(np.mean(np.diff(np.array(pictures)[MIDDLE]) ** 2, axis=(1, 2))))

    source = clip_of(grainy(still_life()[0]))
    off, on = (render(core.faststab.Stabilize(source, deblur=strength)) for strength in (0, 1))
    assert pulse(on) < 0.3 * pulse(off)
    assert shake(on) < 1.05 * shake(off)


WAVES = [cv2.GaussianBlur(each, (0, 0), 2) + 0.5 for each in np.random.default_rng(0).normal(size=(28, 64, 64))]
THINGS = {
    "walker": (lambda time: world(1)[:48, :48], lambda time: (3 * time - 40, 8 * np.sin(time))),
    "speck": (lambda time: np.ones((7, 7), np.float32), lambda time: (6 * time - 70, 2 * time - 20)),
    "water": (lambda time: np.float32(WAVES[round(time)]), lambda time: (0, 0)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", THINGS)
def test_what_moves_is_neither_frozen_nor_doubled(name):
    scene, disc = with_thing(*THINGS[name])
    source, truth = exposed(scene=scene), exposed(scene=scene, shutter=0)
    covered = exposed(scene=disc, shutter=0) > 0.5
    output, _ = deblurred(source)
    assert psnr(output[covered], truth[covered]) > psnr(source[covered], truth[covered]) - 0.2
    assert psnr(output, truth) > psnr(source, truth) + 1
    # A ghost would be a spot that is far worse than it was.
    worse = np.array([cv2.blur(each, (3, 3)) for each in np.abs(output - truth) - np.abs(source - truth)])
    assert worse.max() < 0.07


def test_refining_the_flow_finds_a_small_misalignment():
    own, reference = (cv2.GaussianBlur(255 * view(world(), at), (0, 0), 1.5) for at in ((0, 0, 0), (-0.4, 0.3, 0)))
    steps = 2 * alignment.refine_flow(reference, own - reference)  # it corrects half of the misalignment
    assert np.median(np.abs(steps - (0.4 - 0.3j))) < 0.2
    assert not alignment.refine_flow(own, own - own).any()


@pytest.mark.slow
def test_a_steady_fast_pan_is_untouched():
    source = np.float32(grainy(exposed(lambda time: (7 * time - 80, 0, 0))))
    assert np.array_equal(render(core.faststab.Stabilize(clip_of(source), deblur=1)), source)


@pytest.mark.slow
def test_a_focus_pull_is_not_undone():
    source = [cv2.GaussianBlur(picture, (0, 0), 0.3 + n / 8) for n, picture in enumerate(exposed(shutter=0))]
    assert deblurred(source)[1].max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("event", ["cut", "flash"])
def test_nothing_is_taken_across(monkeypatch, event):
    crossings, deblur_frame = [], output_node.deblur_frame

    def noting(canvas, own, references, transform, blends, kernel):
        crossings.extend(blend for blend in blends if (blend.frame < 11) != (transform.original < 11))
        return deblur_frame(canvas, own, references, transform, blends, kernel)

    monkeypatch.setattr(output_node, "deblur_frame", noting)
    source = still_life()[0].copy()
    deblurred(source)
    assert crossings
    crossings.clear()
    source[11] *= 1.5 if event == "flash" else 1
    clip = clip_of(source, props=lambda n: {"_SceneChangePrev": int(event == "cut" and n == 11)})
    assert prop(core.faststab.Stabilize(clip, deblur=1, **UNMOVED), "FastStabDeblurred")[9] > 0.3
    assert not crossings


@pytest.mark.slow
def test_a_blank_wall_keeps_its_own_grain():
    scene = np.where(np.arange(768) < 384, world(), np.float32(0.5))
    source = np.float32(grainy(exposed(scene=lambda time: scene), 0.01))
    output, shares = deblurred(source)
    assert shares[9] > 0.2
    assert np.mean(output[:, :, 170:] != source[:, :, 170:]) < 0.02


@pytest.mark.slow
def test_the_streaks_of_lamps_give_way_to_points_and_never_replace_them():
    night = np.full((768, 768), 0.02, np.float32)
    night[*np.random.default_rng(0).integers(768, size=(2, 900))] = 60
    night = cv2.GaussianBlur(night, (0, 0), 0.7) + 0.03 * world()
    source = np.clip(exposed(scene=lambda time: night), 0, 1)
    lit, after = (np.mean(each[MIDDLE] > 0.5, axis=(1, 2)) for each in (source, deblurred(source)[0]))
    assert lit[9] > 1.5 * lit[6]
    assert after[9] < 1.25 * lit[6] and after[6] == lit[6]


@pytest.mark.parametrize("form", [vs.YUV420P8, vs.YUV422P10, vs.RGB48, vs.YUV444PH])
def test_every_plane_is_sharpened_in_its_own_depth(form):
    def coloured(pictures):
        grey = clip_of(pictures[:13])
        clip = clip_of([[each, each**2, 1 - each] for each in pictures[:13]], vs.RGBS).std.ClipToProp(grey)
        return clip.resize.Bicubic(format=form, **({} if form == vs.RGB48 else {"matrix_s": "709"}))

    source, truth = map(coloured, still_life())
    frames = [clip.get_frame(9) for clip in (source, core.faststab.Stabilize(source, deblur=1, **UNMOVED), truth)]
    for before, after, sharp in zip(*([*planes_of(f), *planes_of(f.props["_Alpha"])] for f in frames), strict=True):
        errors = [np.mean((np.float64(each) - sharp)[MIDDLE] ** 2) for each in (before, after)]
        assert errors[1] < 0.4 * errors[0]


def test_a_light_that_changes_colour_keeps_its_own():
    source = still_life()[0][:13]
    red = np.zeros((13, 144, 256), np.float32)
    red[9, 40:104, 96:160] = 0.2
    clip = clip_of([[y, 0 * v, v] for y, v in zip(source, red, strict=True)], vs.YUV444PS)
    frame = core.faststab.Stabilize(clip, deblur=1, **UNMOVED).get_frame(9)
    assert frame.props["FastStabDeblurred"] > 0.2
    assert np.abs(frame[2] - red[9])[48:96, 104:152].max() < 0.01


def test_each_field_is_sharpened_at_its_own_time():
    def woven(pictures):
        return np.where(np.arange(144)[:, None] % 2, pictures[1::2], pictures[::2])

    source, truth = map(woven, still_life())
    output = np.array(render(core.faststab.Stabilize(clip_of(source).std.SetFieldBased(2), deblur=1, **UNMOVED)))
    for parity in (0, 1):
        rows = np.s_[[1, 4, 7], 16 + parity : -16 : 2, 16:-16]
        assert psnr(output[rows], truth[rows]) > psnr(source[rows], truth[rows]) + 3


def test_a_repeat_stays_a_repeat():
    output, shares = deblurred(np.repeat(still_life()[0][:13], [1, 1, 1, 2, *9 * [1]], axis=0))
    assert shares[3] > 0.5 and np.array_equal(output[3], output[4])


@pytest.mark.slow
def test_bars_and_black_borders_stay_black():
    source = still_life()[0] * (np.abs(np.arange(144) - 71.5) < 56)[:, None]
    off, on = (np.array(render(core.faststab.Stabilize(clip_of(source), border="black", deblur=d))) for d in (0, 1))
    assert np.array_equal(on == 0, off == 0) and np.mean(on[9] != off[9]) > 0.3


def test_a_seek_gives_the_bits_of_a_run():
    source = still_life()[0]
    run = render(core.faststab.Stabilize(clip_of(source), deblur=1, border="mirror"))
    for n in (15, 2):
        frame = core.faststab.Stabilize(clip_of(source), deblur=1, border="mirror").get_frame(n)
        assert frame.props["FastStabDeblurred"] > 0 and np.array_equal(frame[0], run[n])


@pytest.mark.slow
def test_the_scene_is_not_squeezed_into_lines_beside_a_face_that_travels_with_the_camera():
    fence = world().copy()
    fence[330:440, ::9] = 0
    face = cv2.GaussianBlur(world(1)[:80, :80], (0, 0), 1.5)

    def pan(time):
        return 84 - 7 * time + 9 * np.sin(np.pi * time / 3), 3 * np.cos(np.pi * time / 3), 0

    source = np.array([paste(each, face, 88, 32) for each in exposed(pan, lambda _: fence)])
    output, shares = deblurred(source)
    assert shares.max() > 0.2
    assert np.abs(output - source)[:, 40:104, 90:166].max() < 0.01
