"""Seeded mixtures of options, formats, properties and awkward content."""

import numpy as np
import pytest
import vapoursynth as vs

from tests.footage import clip_of, core, film, planes_of, tremor
from vsfaststab.options import RULES


def pick(rng, *values):
    return values[rng.integers(len(values))]


def random_options(rng, length):
    options = {"tripod": pick(rng, None, None, int(rng.integers(length))), "debug": rng.random() < 0.2}
    for name in (
        "smoothing",
        "preset",
        "warp",
        "iterations",
        "max_shift",
        "max_angle",
        "max_scale",
        "border",
        "fill_radius",
        "kernel",
        "deblur",
        "subject",
        "roll",
        "level",
        "fov",
    ):
        rule = RULES[name]
        if rng.random() < 0.4:
            options[name] = pick(rng, *rule.choices or (*rule.limits, rule.kind(rule.limits[0] + rule.limits[1] / 900)))
    start, smoothing = int(rng.integers(length)), pick(rng, 0, 1e-5, 0.2, 30)
    return options | {
        "zones": pick(rng, None, [], [start, start + pick(rng, 1, 9, 2**30), smoothing]),
        "offset": pick(rng, None, None, [0.3, -0.3]),
        "axes": pick(rng, None, [pick(rng, 0, 1e-9, 0.5, 10) for _ in range(4)]),
        "subject_box": pick(rng, None, [0, 0, 1, 1], [0.99, 0, 0.01, 0.01]),
    }


def random_pictures(rng, length, size):
    path = tremor(length, size=pick(rng, 0.2, 3, 25), roll=pick(rng, 0, 1, 15)) + np.outer(
        range(length), (pick(rng, 0, 30), 0, 0)
    )
    pictures = film(path, size=size)
    for n in rng.integers(length, size=rng.integers(6)):
        spoilt = pick(rng, pictures[n - 1], 0 * pictures[n], rng.random(size[::-1]), pictures[n][::-1])
        run = pick(rng, 1, 1, 12)
        pictures[n : n + run] = [spoilt] * len(pictures[n : n + run])
    return (
        [picture * (np.arange(size[1]) >= size[1] // 9)[:, None] for picture in pictures]
        if rng.random() < 0.3
        else pictures
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_any_mixture_renders_finite_frames_of_the_same_format(seed):
    rng = np.random.default_rng(seed)
    length, size = pick(rng, 1, 2, 4, 13, 23), pick(rng, (16, 16), (20, 132), (100, 60), (260, 20))
    props = {
        "_FieldBased": pick(rng, 0, 0, 1, 2),
        "_SARNum": pick(rng, 1, 1, 5, 40),
        "_SARDen": pick(rng, 1, 4, 11) + 2,
    }
    marks = [
        props | {"_SceneChangeNext": int(rng.random() < 0.05), "_DurationNum": pick(rng, 1, 1, 1, 0, 90)}
        for _ in range(length)
    ]
    form = pick(rng, vs.GRAYS, vs.YUV420P8, vs.YUV410P8, vs.YUV422P10, vs.YUV444PH)
    grey = clip_of(random_pictures(rng, length, size), fps=pick(rng, (30, 1), (1, 5), (240, 1), (0, 1)))
    clip = grey.resize.Point(format=form, matrix_s="709")
    clip = core.std.CopyFrameProps(clip, clip_of([np.zeros((2, 2))] * length, props=marks.__getitem__))
    for frame in core.faststab.Stabilize(clip, **random_options(rng, length)).frames():
        assert (frame.format.id, frame.width, frame.height) == (form, *size)
        assert all(
            np.isfinite(plane).all() and (form != vs.GRAYS or np.abs(plane).max() < 4) for plane in planes_of(frame)
        )
        assert 0 <= frame.props["FastStabInpainted"] <= frame.props["FastStabFilled"] <= 1
        assert np.isfinite([*frame.props["FastStabShift"], frame.props["FastStabScale"]]).all()
