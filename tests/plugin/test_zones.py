"""`zones` and `axes` in rendered frames. tests/stabilizer/test_path.py has the joints between smoothing times."""

from functools import cache

import numpy as np
import pytest

from tests.footage import camera_after, clip_of, core, film, prop, render, shake, tremor

PATH = tremor(70, size=4, roll=1)
ZONE = [30, 42, 0]


@cache
def pictures():
    return film(PATH)


@cache
def motion():
    return core.faststab.Analyse(clip_of(pictures()))


def steadied(**options):
    return core.faststab.Stabilize(clip_of(pictures()), motion=motion(), **options)


def untouched(shown, given):
    return [n for n, both in enumerate(zip(shown, given, strict=True)) if np.array_equal(*both)]


@pytest.mark.parametrize("options", [{"deblur": 1}, {"border": "zoom"}], ids=["fill", "zoom"])
def test_a_zone_of_0_is_copied_bit_for_bit_and_the_rest_is_steadied(options):
    steady = steadied(zones=ZONE, **options)
    shown = render(steady)
    assert untouched(shown, pictures()) == [*range(30, 42)]
    assert max(shake(shown[:20]), shake(shown[52:])) < 0.1 * shake(pictures())
    assert np.min(shown) > 0.1  # no margin is left black on the way
    # The correction sets in without a jolt of its own, or a jump of the zoom.
    jolts = [np.abs(np.diff(each[:, :2] @ [1, 1j], 2)) for each in (camera_after(PATH, steady.frames()), PATH)]
    assert (jolts[0] < jolts[1] + 1).all()
    assert np.abs(np.diff(prop(steady, "FastStabScale"))).max() < 0.04


def test_seeking_among_zones_gives_the_bits_of_one_pass():
    options = {"zones": [50, 60, 2, 10, 20, 0.1, 20, 25, 0], "axes": [0.5, 1, 2, 0]}
    in_order = render(steadied(**options))
    for n in (55, 24, 9):
        assert np.array_equal(core.faststab.Stabilize(clip_of(pictures()), **options).get_frame(n)[0], in_order[n])


def test_a_zone_over_the_whole_clip_is_that_smoothing():
    zoned, plain = steadied(zones=[0, 70, 0.2], smoothing=0), steadied(smoothing=0.2)
    assert all(np.array_equal(zoned.get_frame(n)[0], plain.get_frame(n)[0]) for n in (0, 33, 69))


def test_a_zone_that_is_a_shot_leaves_the_shot_before_it_steady_to_its_end():
    joined = pictures()[:25] + film(PATH[25:35], seed=1)
    zoned, plain = (render(core.faststab.Stabilize(clip_of(joined), zones=zones)) for zones in ([25, 35, 0], None))
    assert untouched(zoned, plain) == [*range(25)]
    assert untouched(zoned, joined) == [*range(25, 35)]


def test_zones_count_frames_in_an_interlaced_clip():
    woven = [np.where(np.arange(144)[:, None] % 2, pictures()[n + 1], pictures()[n]) for n in range(0, 40, 2)]
    steady = core.faststab.Stabilize(clip_of(woven).std.SetFieldBased(2), zones=[8, 13, 0], border="black")
    assert untouched(render(steady), woven) == [*range(8, 13)]


def test_tripod_mode_lets_go_in_a_zone_of_0_and_on_an_axis_of_0():
    steady = core.faststab.Stabilize(
        clip_of(pictures()), tripod=5, zones=[50, 70, 0], axes=[1, 0, 1, 1], border="black"
    )
    frames = list(steady.frames())
    assert untouched([np.array(each[0]) for each in frames], pictures()) == [*range(50, 70)]
    assert not any(each.props["FastStabShift"][1] for each in frames)
    assert np.abs(camera_after(PATH, frames)[:30] - PATH[5]).max(0)[[0, 2]] == pytest.approx([0, 0], abs=0.3)


@pytest.mark.parametrize("axis", range(4))
def test_an_axis_of_0_is_left_alone_and_the_others_are_corrected(axis):
    frames = steadied(axes=[float(each != axis) for each in range(4)], warp=0)[20:40].frames()
    sizes = np.abs(
        [[*f.props["FastStabShift"], f.props["FastStabAngle"], f.props["FastStabScale"] - 1] for f in frames]
    )
    assert list(sizes.max(0) > 0) == list(np.arange(4) != axis)
