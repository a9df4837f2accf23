"""`Restore` puts each pixel of the steady clip back where the original had it."""

import numpy as np
import pytest
import vapoursynth as vs

from tests.footage import clip_of, core, film, psnr, render, tremor, view, world
from tests.stored.scenes import BAR, captioned, lettering

PATH = tremor(16, size=4)
Restore, Stabilize = core.faststab.Restore, core.faststab.Stabilize


def with_jello():
    rng, rows = np.random.default_rng(0), np.arange(144)[:, None]
    return clip_of([view(world(), pose, row_shift=rng.normal() * np.sin(rows / 25)) for pose in PATH])


def in_fields():
    fields, rows = film(PATH), np.arange(144)[:, None] % 2
    return clip_of([np.where(rows, *fields[n : n + 2]) for n in range(0, 16, 2)]).std.SetFieldBased(vs.FIELD_BOTTOM)


def in_colour():
    clip = clip_of([[*planes] for planes in zip(*(film(PATH, seed) for seed in range(3)), strict=True)], vs.RGBS)
    return clip.resize.Bicubic(format=vs.YUV420P10, matrix_s="709").std.SetFrameProps(_SARNum=4, _SARDen=3)


def levels(clip, plane=0):
    return np.array(render(clip, plane)) / (2**clip.format.bits_per_sample if clip.format.sample_type == 0 else 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (with_jello, {}),
        (with_jello, {"border": "zoom"}),
        (with_jello, {"border": "black"}),
        (in_fields, {}),
        (in_colour, {}),
        (captioned, {}),
    ],
)
def test_an_untouched_result_becomes_the_source_again(make, options):
    clip = make()
    steady = Stabilize(clip, **options)
    restored = Restore(steady, clip)
    assert psnr(levels(steady), levels(clip)) < 30
    for plane in range(clip.format.num_planes):
        assert min(map(psnr, levels(restored, plane), levels(clip, plane))) > 38
    assert np.abs(levels(restored) - levels(clip)).max() < 0.15
    assert not [name for name in restored.get_frame(3).props if name.startswith("FastStab")]


def test_what_is_painted_on_the_steady_clip_follows_the_scene_and_the_rest_comes_from_the_original():
    spot = np.zeros_like(world())
    spot[370:390, 400:430] = 1
    clip = clip_of(film(PATH))
    steady = Stabilize(clip, tripod=0)
    marks = clip_of([view(spot, PATH[0]) + 2] * len(PATH))
    restored = np.array(render(Restore(marks.std.CopyFrameProps(steady), clip)))
    for picture, source, pose in zip(restored, film(PATH), PATH, strict=True):
        was_shown = _shown_at_first(pose)
        assert np.abs(picture - 2 - view(spot, pose))[was_shown > 2].max() < 0.2
        assert np.array_equal(picture[was_shown < -1], source[was_shown < -1])
    assert (restored < 1).mean() > 0.02


def _shown_at_first(pose):
    """How far each pixel of a frame lies inside the view of frame 0."""
    y, x = np.mgrid[:144, :256]
    scene = (x - 127.5 + 1j * (y - 71.5)) * np.exp(1j * np.radians(pose[2])) + complex(*pose[:2])
    first = (scene - complex(*PATH[0, :2])) / np.exp(1j * np.radians(PATH[0, 2]))
    return np.minimum(128 - np.abs(first.real), 72 - np.abs(first.imag))


@pytest.mark.slow
def test_text_and_bars_stay_in_place_while_the_change_around_them_is_kept():
    clip = captioned()
    restored, source = (
        np.array(render(each), int) for each in (Restore(Stabilize(clip).std.Expr("x 15 +"), clip), clip)
    )
    assert np.mean(restored[:, lettering()] == 235) > 0.95
    assert (restored[:, :BAR] == 31).all()
    assert np.median((restored - source)[:, 70:110, 30:-30]) == 15


def test_an_alpha_that_was_drawn_on_the_steady_clip_moves_with_it():
    clip = clip_of(film(PATH))
    steady = Stabilize(clip)
    for original in (clip, clip.std.ClipToProp(clip)):
        restored = Restore(steady.std.ClipToProp(steady), original)
        assert psnr(levels(restored.std.PropToClip())[:, 30:-30, 30:-30], levels(clip)[:, 30:-30, 30:-30]) > 38


def test_clips_of_one_size_and_different_formats_are_each_read_as_they_are():
    clip = clip_of(film(PATH[:6])).std.SetFrameProps(_Range=1)
    for each in (clip.resize.Point(format=vs.GRAY8), clip, clip.resize.Point(format=vs.GRAY16)):
        assert psnr(levels(Restore(Stabilize(each), each)), levels(each)) > 38


def test_a_shot_that_was_steady_is_copied():
    clip = clip_of(film(np.zeros((4, 3))))
    assert np.array_equal(render(Restore(Stabilize(clip).std.Invert(), clip)), render(clip.std.Invert()))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda steady, clip: (steady[1:], clip), "the same size, format and length; got 3 frames .* and 4 frames"),
        (lambda steady, clip: (steady.resize.Point(format=vs.GRAY8), clip), "got .* Gray8 and .* GrayS"),
        (lambda steady, clip: (clip, clip), "frame 0 of steady lacks the property FastStabMesh"),
        (lambda *both: [each.resize.Point(128, 72) for each in both], "the size at which it was stabilized, 256x144"),
        (lambda steady, clip: (steady.std.SetFrameProps(FastStabMesh=b"\1" * 99), clip), "mesh is damaged"),
    ],
)
def test_clips_that_do_not_belong_together_are_refused(change, cause):
    clip = clip_of(film(PATH[:4]))
    with pytest.raises(vs.Error, match=f"^Restore: [^\n]*{cause}"):
        Restore(*change(Stabilize(clip), clip)).get_frame(0)
