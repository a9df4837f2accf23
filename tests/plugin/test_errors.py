"""Bad input is refused when the graph is built, with its cause."""

import re

import pytest
import vapoursynth as vs

import vsfaststab

core = vs.core


@pytest.mark.parametrize("call", [vsfaststab.stabilize, lambda *a, **k: core.faststab.Stabilize(*a, **k)])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"border": "crop"}, 'border must be one of fill, zoom, mirror, black; got "crop"'),
        ({"smoothing": -1.0}, "smoothing must be a number from 0 to 30; got -1.0"),
        ({"smoothing": float("nan")}, "smoothing must be a number from 0 to 30; got nan"),
        ({"warp": 1.5}, "warp must be a number from 0 to 1; got 1.5"),
        ({"iterations": 0}, "iterations must be a whole number from 1 to 8; got 0"),
        ({"fill_radius": 10**6}, "fill_radius must be a whole number from 0 to 120"),
        ({"tripod": 10}, "tripod must be a frame number from 0 to 9; got 10"),
        ({"subject": 2.0}, "subject must be a number from 0 to 1; got 2.0"),
        ({"subject_box": [0.5, 0.5]}, "subject_box must be four numbers: x, y, width and height"),
        (
            {"subject_box": [9.0, 0.0, 0.5, 0.5]},
            "each of subject_box must be a number from 0 to 1; got 9.0 in [9.0, 0.0,",
        ),
        (
            {"subject_box": [0.8, 0, 0.4, 1]},
            "subject_box must lie inside the frame: x + width and y + height at most 1; got [0.8, 0.0, 0.4, 1.0]",
        ),
        ({"subject_box": [0.5, 0.5, 0, 0.1]}, "subject_box must have a width and a height of at least 0.01; got [0.5,"),
        ({"zones": [3.0]}, "zones must be a start, an end and a smoothing for each zone; got "),
        ({"zones": [5, 2, 1]}, "each of zones must run from a frame number to a later one; got frames 5 to 2"),
        ({"zones": [5, 5, 1]}, "each of zones must run from a frame number to a later one; got frames 5 to 5"),
        ({"zones": [0.5, 2, 1]}, "each of zones must run from a frame number to a later one; got frames 0.5 to 2"),
        ({"zones": [-1.0, 2, 1]}, "each start and end in zones must be a number from 0 to 2147483647; got -1.0"),
        ({"zones": [0, 2, 31.0]}, "each smoothing in zones must be a number from 0 to 30; got 31.0"),
        ({"zones": [4, 9, 1, 0, 5, 2]}, "zones must not overlap; got frames 0 to 5 and frames 4 to 9"),
        ({"zones": [10, 20, 1]}, "each of zones must start at a frame from 0 to 9; got 10"),
        ({"axes": [1.0, 1.0, 1.0]}, "axes must be four numbers: x, y, roll and zoom; got [1.0, 1.0, 1.0]"),
        ({"axes": [1, float("nan"), 1, 1]}, "each of axes must be a number from 0 to 10; got nan"),
        ({"roll": 90.0}, "roll must be a number from -45 to 45; got 90.0"),
        ({"offset": [0.1]}, "offset must be two numbers: x and y; got "),
        ({"offset": [20.0, 0.0]}, "each of offset must be a number from -0.3 to 0.3; got 20.0"),
        ({"fov": 180.0}, "fov must be a number from 0 to 150; got 180.0"),
        ({"debug": 2}, "debug must be True or False; got 2"),
        ({"model_dir": "no such folder"}, 'model_dir must be a folder; got "no such folder"'),
    ],
)
def test_a_wrong_option(call, options, message):
    with pytest.raises(vs.Error, match="^Stabilize: " + re.escape(message)):
        call(core.std.BlankClip(length=10), **options)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"width": 15}, "from 16 to 16384 pixels a side; got 15x480"),
        ({"height": 16386}, "from 16 to 16384 pixels a side; got 640x16386"),
        ({"varformat": True}, "clip must have a constant format and size"),
        ({"varsize": True}, "clip must have a constant format and size"),
        ({"format": vs.GRAY32}, "8 to 16 bits a sample, or floats; got Gray32"),
    ],
)
def test_a_clip_beyond_the_limits(how, message):
    with pytest.raises(vs.Error, match=message):
        core.faststab.Stabilize(core.std.BlankClip(**how))


def test_a_mask_must_be_a_constant_clip():
    with pytest.raises(vs.Error, match="mask must have a constant format"):
        core.faststab.Stabilize(core.std.BlankClip(), mask=core.std.BlankClip(varformat=True))
    with pytest.raises(vs.Error, match="mask must be a video clip; got str"):
        vsfaststab.stabilize(core.std.BlankClip(), mask="mask.png")


def test_alpha_of_another_size_is_an_error():
    clip = core.std.BlankClip(length=2).std.ClipToProp(core.std.BlankClip(width=32, format=vs.GRAY8))
    with pytest.raises(vs.Error, match="_Alpha must be 640x480; got 32x480"):
        core.faststab.Stabilize(clip).get_frame(0)


def test_alpha_in_colour_is_an_error_of_one_line():
    clip = core.std.BlankClip(length=2)
    with pytest.raises(vs.Error, match=r"\AStabilize: _Alpha must be grey, with one plane; got RGB24\Z"):
        core.faststab.Stabilize(clip.std.ModifyFrame(clip, with_itself_as_alpha)).get_frame(0)


def with_itself_as_alpha(n, f):
    frame = f.copy()
    frame.props["_Alpha"] = f
    return frame
