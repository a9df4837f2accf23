"""Stored motion gives what measuring gives, fits other copies of its clip, and refuses what it does not fit."""

import inspect
import re

import numpy as np
import pytest
import vapoursynth as vs

import vsfaststab
from tests.footage import clip_of, core, film, prop, psnr, render, shake, tremor, view, world
from tests.stored.scenes import BAR, before_water, captioned, everything, lettering
from vsfaststab.motion import flow

PICTURES = film(tremor(24), size=(128, 80))
Analyse, Stabilize = core.faststab.Analyse, core.faststab.Stabilize


def in_opening():
    y, x = np.mgrid[:144, :256]
    return clip_of([np.where(np.hypot(x - 128, y - 72) < 66, each, 0) for each in film(tremor(24))])


def with_cut_and_repeats():
    other = film(tremor(12), seed=1, size=(128, 80))
    durations = [{"_DurationNum": 1 + (n == 5), "_DurationDen": 30} for n in range(40)]
    return clip_of([*PICTURES[:9], *PICTURES[8:14], *other], props=durations.__getitem__)


def interlaced(orders):
    fields = film(tremor(2 * len(orders)), size=(128, 80))
    rows = np.arange(80)[:, None] % 2
    woven = [np.where(rows == (order == 1), *fields[2 * n : 2 * n + 2]) for n, order in enumerate(orders)]
    pictures = [each if orders[n] else fields[2 * n] for n, each in enumerate(woven)]
    return clip_of(pictures, props=lambda n: {"_FieldBased": orders[n]})


def with_two_aspects():
    return clip_of(PICTURES, props=lambda n: {"_SARNum": 1 + n // 13, "_SARDen": 1})


def with_wild_floats():
    return clip_of([np.where(each > 0.7, (np.nan, np.inf)[n % 2], each) for n, each in enumerate(PICTURES[:8])])


def left_half():
    return core.std.BlankClip(None, 16, 16, vs.GRAY8, 1, color=255).std.AddBorders(right=16, color=0)


CASES = {  # the clip, the options of the analysis, and the others
    "text and bars": (captioned, {}, {}),
    "opening": (in_opening, {}, {"border": "mirror"}),
    "cut, repeat, uneven times": (with_cut_and_repeats, {}, {"smoothing": 0.3}),
    "no cuts": (with_cut_and_repeats, {}, {"scene_detect": False, "border": "zoom"}),
    "tripod": (lambda: clip_of(PICTURES), {"tripod": 7}, {"iterations": 3}),
    "fast": (lambda: clip_of(PICTURES, fps=(25, 1)), {"preset": "fast", "overlays": False}, {}),
    "quality": (lambda: clip_of(PICTURES[:13], fps=(0, 1)), {"preset": "quality"}, {"debug": True}),
    "mask and edges": (lambda: clip_of(PICTURES), {"mask": left_half(), "edges": [2, 0, 0, 4]}, {}),
    "fields": (lambda: interlaced([1] * 8), {"tripod": 3}, {}),
    "fields and frames": (lambda: interlaced([0] * 7 + [2] * 7 + [0] * 6), {}, {}),
    "two aspects": (with_two_aspects, {}, {}),
    "wild floats": (with_wild_floats, {}, {}),
    "water": (before_water, {}, {}),
    "one frame": (lambda: clip_of(PICTURES[:1]), {}, {}),
}


@pytest.mark.parametrize(
    "case", [pytest.param(name, marks=[pytest.mark.slow] * (n % 4 != 2)) for n, name in enumerate(CASES)]
)
def test_stored_motion_gives_the_bits_of_one_pass(case):
    make, measuring, others = CASES[case]
    clip = make()
    stored = Stabilize(clip, motion=Analyse(clip, **measuring), **others)
    assert everything(stored) == everything(Stabilize(clip, **measuring, **others))


@pytest.mark.slow
def test_the_motion_of_a_long_clip_is_measured_only_near_the_frame_and_gives_the_same_bits():
    log, clip = [], clip_of(PICTURES) * 40_000
    motion = Analyse(clip.std.ModifyFrame(clip, lambda n, f: log.append(n) or f))
    assert not log
    assert everything(Stabilize(clip, motion=motion)[500_003]) == everything(Stabilize(clip)[500_003])
    assert all(n < 50 or abs(n - 500_003) < 190 for n in log)


def kept(motion):
    """The same motion, with every frame measured already."""
    frames = list(motion.frames())
    blank = motion.std.BlankClip()
    return blank.std.ModifyFrame(blank, lambda n, f: frames[n])


@pytest.mark.slow
def test_with_stored_motion_no_flow_is_measured_and_only_the_fills_frames_are_read(monkeypatch):
    log, clip = [], clip_of(PICTURES) * 9
    motion = kept(Analyse(clip, overlays=False))
    monkeypatch.setattr(flow, "run_each", None)
    frame = Stabilize(clip.std.ModifyFrame(clip, lambda n, f: log.append(n) or f), motion=motion).get_frame(103)
    assert frame.props["FastStabFilled"] > 0
    assert len(log) == len(set(log))
    assert 30 < max(abs(n - 103) for n in log) <= 50


@pytest.fixture(scope="module")
def motion():
    return kept(Analyse(clip_of(PICTURES)))


@pytest.mark.slow
def test_a_matte_moves_exactly_as_the_clip_whose_motion_it_is_given():
    clip = captioned()
    stored, matte = kept(Analyse(clip)), clip.std.Binarize(128).resize.Point(format=vs.RGB48, matrix_in_s="709")
    first, copy = (Stabilize(each, motion=stored) for each in (clip, matte.std.AssumeFPS(fpsnum=12)))
    for name in ("FastStabShift", "FastStabAngle", "FastStabScale", "FastStabFilled"):
        assert prop(copy, name) == prop(first, name)
    inside = np.s_[:, 60:120, 30:-30]
    assert np.mean((np.array(render(first)) >= 128)[inside] == (np.array(render(copy)) >= 2**15)[inside]) > 0.97


@pytest.mark.slow
def test_the_motion_of_a_small_copy_steadies_the_large_one_and_keeps_its_bars_and_text():
    small = captioned()
    large, stored = small.resize.Point(512, 288), kept(Analyse(small))
    steady, as_small = Stabilize(large, motion=stored), Stabilize(small, motion=stored)
    assert np.array(prop(steady, "FastStabShift")) == pytest.approx(2 * np.array(prop(as_small, "FastStabShift")))
    output = np.array(render(steady))
    assert (output[:, : 2 * BAR] == 16).all() and (output[:, -2 * BAR :] == 16).all()
    assert output[:, 2 * BAR].min(1).mean() > 40
    assert np.mean(output[:, ::2, ::2][:, lettering()] == 235) > 0.95
    assert psnr(np.array(render(steady.resize.Bicubic(256, 144))) / 255, np.array(render(as_small)) / 255) > 36


@pytest.mark.slow
def test_a_proxy_is_measured_on_as_fine_a_grid_as_its_master():
    """Each band of rows shakes on its own, which only the fine warp removes."""
    rng, rows = np.random.default_rng(0), np.arange(360)[:, None]
    jello = [1.5 * rng.normal() * np.sin(rows / 22) for _ in range(16)]
    master = clip_of(
        [view(world(), pose, (640, 360), row_shift=each) for pose, each in zip(tremor(16), jello, strict=True)]
    )
    bands = [np.s_[top : top + 50, :] for top in (80, 150, 220)]
    own, from_proxy = (
        render(Stabilize(master, motion=Analyse(each))) for each in (master, master.resize.Bicubic(320, 180))
    )
    assert sum(shake(from_proxy, band) for band in bands) < 1.15 * sum(shake(own, band) for band in bands)


def test_an_anamorphic_copy_and_a_matte_without_tags_have_the_same_shape(motion):
    squeezed = clip_of(PICTURES).resize.Bicubic(64, 80).std.SetFrameProps(_SARNum=2, _SARDen=1)
    shifts = np.array(prop(Stabilize(clip_of(PICTURES), motion=motion), "FastStabShift"))
    assert np.array(prop(Stabilize(squeezed, motion=motion), "FastStabShift")) == pytest.approx(shifts * (0.5, 1))
    untagged = squeezed.std.RemoveFrameProps(["_SARNum", "_SARDen"])
    assert (
        render(Stabilize(untagged, motion=Analyse(squeezed)))[5].tobytes() == render(Stabilize(squeezed))[5].tobytes()
    )


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda clip, motion: (clip[:20], motion), {}, "the motion has 24 frames, and the clip has 20"),
        (lambda clip, motion: (clip[:20], motion[:20]), {}, "trimmed or lengthened, from 24 frames to 20"),
        (lambda clip, motion: (clip[4:], motion[4:]), {}, "trimmed or reordered: its frame 0 was frame 4"),
        (lambda clip, motion: (clip.std.Crop(32), motion), {}, "another shape on screen: .* 1.600 .* 1.200"),
        (lambda clip, motion: (clip.std.Transpose(), motion), {}, "another shape on screen"),
        (lambda clip, motion: (clip, clip), {}, "must come from Analyse or LoadMotion"),
        (lambda *both: both, {"tripod": 3}, "tripod is 3, but the motion was measured with tripod=None"),
        (lambda *both: both, {"overlays": False}, "overlays is False, but"),
        (lambda *both: both, {"mask": left_half()}, "mask has no effect on stored motion"),
    ],
)
def test_motion_that_does_not_fit_is_refused_at_the_call(motion, change, options, cause):
    clip, changed = change(clip_of(PICTURES), motion)
    with pytest.raises(vs.Error, match=f"^Stabilize: .*{cause}"):
        Stabilize(clip, motion=changed, **options)


@pytest.mark.parametrize("border", ["fill", "black"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda clip, motion: (clip, motion[:10] + motion[11] + motion[11:]), "its frame 10 was frame 11"),
        (lambda clip, motion: (clip, motion[:10] + Analyse(clip, preset="fast")[10:]), "from different analyses"),
        (lambda clip, motion: (clip.std.SetFieldBased(2), motion), "not interlaced as it was"),
        (lambda clip, _: (clip.std.SetFieldBased(2), Analyse(clip.std.SetFieldBased(1))), "not interlaced as it was"),
        (lambda clip, motion: (clip.std.SetFrameProps(_SARNum=4, _SARDen=3), motion), "another shape on screen"),
    ],
)
def test_a_frame_that_does_not_fit_gets_one_line(motion, change, cause, border):
    clip, changed = change(clip_of(PICTURES), motion)
    with pytest.raises(vs.Error, match=f"^Stabilize: [^\n]*{cause}"):
        Stabilize(clip, motion=changed, border=border).get_frame(12)


def test_analyse_names_itself_in_errors():
    with pytest.raises(vs.Error, match=r"^Analyse: tripod must be a frame number from 0 to 23; got 24"):
        Analyse(clip_of(PICTURES), tripod=24)
    with pytest.raises(vs.Error, match=r"^Analyse: the pixel aspect must be"):
        Analyse(clip_of(PICTURES).std.SetFrameProps(_SARNum=99, _SARDen=1)).get_frame(0)


@pytest.mark.parametrize(
    ("function", "typed"), {"Analyse": "analyse", "LoadMotion": "load_motion", "Restore": "restore"}.items()
)
def test_each_filter_has_a_typed_function_with_its_arguments(function, typed):
    arguments = re.findall(r"(?:^|;)(\w+):", getattr(core.faststab, function).signature)
    assert list(inspect.signature(getattr(vsfaststab, typed)).parameters) == arguments


def test_the_typed_functions_take_their_defaults_from_the_motion():
    clip, options = clip_of(PICTURES[:12]), {"preset": "fast", "overlays": False, "tripod": 2}
    steady = vsfaststab.stabilize(clip, motion=vsfaststab.analyse(clip, **options))
    assert everything(steady) == everything(Stabilize(clip, **options))
