"""Holding a subject, and never bending one."""

from functools import cache

import cv2
import numpy as np
import pytest

from tests.footage import SIZE, clip_of, core, film, prop, render, shake, tremor, view, world
from tests.subject.scenes import CENTRE, camera, left, placed, scene_offsets, with_object, wobbling

PATH, OFFSETS = camera(), wobbling()
ON_OBJECT = np.s_[42:102, 104:152]


@cache
def followed():
    return with_object(film(PATH), OFFSETS)


@cache
def measured():
    return core.faststab.Analyse(clip_of(followed()))


def rigid(pictures, **options):
    return core.faststab.Stabilize(clip_of(pictures), warp=0, border="black", **options)


def test_the_subject_is_held_in_the_pictures_and_stored_motion_gives_the_same():
    steady = render(core.faststab.Stabilize(clip_of(followed()), subject=1))
    assert shake(steady, ON_OBJECT) < 0.1 * shake(followed(), ON_OBJECT)
    recalled = core.faststab.Stabilize(clip_of(followed()), subject=1, motion=measured())
    assert all(np.array_equal(recalled.get_frame(n)[0], steady[n]) for n in (41, 3, 22))


def test_the_share_moves_the_shake_from_the_subject_to_the_scene():
    results = [rigid(followed(), subject=share, motion=measured()) for share in (0, 0.5, 1)]
    subject, scene = ([left(each, steady) for steady in results] for each in (OFFSETS, scene_offsets(PATH)))
    assert subject[2] < 0.1 < 0.4 < subject[1] < 1 < subject[0]
    assert scene[0] < 0.1 < 0.4 < scene[1] < 1 < scene[2]
    # The world does not roll, whichever is held.
    assert np.abs(np.diff(np.subtract(prop(results[2], "FastStabAngle"), PATH[:, 2]), 2)).mean() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radii", "place", "pan", "options"),
    [
        ((18, 22), 0, 3, {}),
        ((75, 80), 10j, 3, {}),
        ((75, 80), 10j, 0, {}),
        ((26, 34), 42 + 12j, -6, {}),
        ((26, 34), 0, 0, {}),
        ((26, 34), 0, 3, {"preset": "fast"}),
    ],
    ids=["small", "most of the view", "the same, with no pan", "on a third", "no pan", "fast"],
)
def test_subjects_of_other_sizes_and_places_are_held(radii, place, pan, options):
    offsets = wobbling(35, place, seed=5)
    pictures = with_object(film(camera(35, pan), seed=1), offsets, radii, seed=3)
    assert left(offsets, rigid(pictures, subject=1, **options)) < 0.17


def test_a_box_chooses_between_two_subjects_and_finds_one_far_from_the_middle():
    near, far = wobbling(35, 10), wobbling(35, -95 - 25j, seed=4)
    pictures = with_object(with_object(film(camera(35)), near), far, (20, 24), seed=3)
    free, boxed = (rigid(pictures, subject=1, subject_box=box) for box in (None, [0, 0.1, 0.25, 0.45]))
    assert left(near, free) < 0.17 < 0.8 < left(far, free)
    assert left(far, boxed) < 0.17 < 0.8 < left(near, boxed)


def ground_passing():
    """Each row of the lower half passes faster than the one above it."""
    depth = np.clip(np.arange(SIZE[1])[:, None] / SIZE[1] - 0.4, 0, 1)
    return [view(world(), pose, row_shift=3 * depth * (n - 17)) for n, pose in enumerate(camera(35, 0))]


def passer_by():
    path = camera(35, 0)
    return with_object(film(path), scene_offsets(path) + 4 * (np.arange(35) - 17), (16, 30))


@pytest.mark.parametrize(
    "scene",
    [lambda: film(camera(35)), *(pytest.param(each, marks=pytest.mark.slow) for each in (ground_passing, passer_by))],
)
def test_without_a_subject_the_option_changes_nothing(scene):
    pictures = scene()
    held, plain = (prop(rigid(pictures, subject=share), "FastStabShift") for share in (1, 0))
    assert np.abs(np.subtract(held, plain)).max() < 1e-6


@pytest.mark.slow
def test_when_the_subject_leaves_the_path_eases_back_to_the_scene():
    path = camera(120, 2)
    offsets = wobbling(120) + np.cumsum(np.clip((np.arange(120) - 45) / 3, 0, 6))
    steady = rigid(with_object(film(path), offsets), subject=1)
    assert left(offsets, steady, np.s_[:30]) < 0.17
    assert left(scene_offsets(path), steady, np.s_[85:]) < 0.1
    # On the way, no jolt is larger than those that holding the subject gives the scene.
    jolts = np.abs(np.diff(placed(scene_offsets(path), steady), 2))
    assert jolts[35:].max() < 1.05 * np.abs(np.diff(scene_offsets(path) - wobbling(120), 2))[35:].max()


def test_a_cut_starts_anew():
    pictures = followed()[:23] + film(PATH[23:], seed=1)
    steady = rigid(pictures, subject=1)
    assert left(OFFSETS, steady, np.s_[:23]) < 0.17
    assert left(scene_offsets(PATH), steady, np.s_[23:]) < 0.1


@pytest.mark.slow
def test_fields_and_repeated_frames_are_held():
    fields = clip_of(
        [
            np.where(np.arange(SIZE[1])[:, None] % 2, b, a)
            for a, b in zip(followed()[::2], followed()[1::2], strict=True)
        ],
        fps=(15, 1),
    )
    woven = core.faststab.Stabilize(fields.std.SetFieldBased(2), subject=1, warp=0, border="black")
    assert left(OFFSETS[::2], woven) < 0.17
    doubled = core.faststab.Stabilize(core.std.Interleave([clip_of(followed()[:30])] * 2), subject=1, border="black")
    assert left(OFFSETS[:30], doubled[::2]) < 0.17


def test_tripod_mode_holds_the_scene_whatever_the_share():
    path = camera(25, 0)
    pictures = with_object(film(path), OFFSETS[:25])
    held, plain = (
        render(core.faststab.Stabilize(clip_of(pictures), tripod=12, subject=share, border="black")) for share in (1, 0)
    )
    assert np.abs(np.subtract(held, plain)).max() < 1e-3


def stretches(pictures, region):
    """How much longer a region of the output is one way than the other, in each frame. A ramp shows the map."""
    clip, maps = clip_of(pictures), []
    for ramp in np.mgrid[: SIZE[1], : SIZE[0]][::-1]:
        tagged = clip.std.ClipToProp(clip_of([ramp / SIZE[0]] * len(pictures)))
        maps.append(render(core.faststab.Stabilize(tagged, border="mirror").std.PropToClip()))
    x, y = (SIZE[0] * np.array(each)[:, *region] for each in maps)
    slopes = np.array([[np.gradient(each, axis=axis).mean((1, 2)) for axis in (2, 1)] for each in (x, y)])
    return np.divide(*np.linalg.svd(slopes.transpose(2, 0, 1), compute_uv=False).T) - 1


def test_the_warp_that_straightens_a_rolling_shutter_does_not_shear_the_subject():
    rows, shears = np.arange(SIZE[1])[:, None] / SIZE[1] - 0.5, tremor(35, size=6, seed=7)[:, 0]
    scene = [view(world(), pose, row_shift=shear * rows) for pose, shear in zip(camera(35), shears, strict=True)]
    middle = np.s_[54:90, 114:142]
    assert np.quantile(stretches(scene, middle), 0.9) > 0.025
    assert stretches(with_object(scene, OFFSETS[:35] / 2), middle).max() < 0.005


def test_debug_outlines_the_subject():
    drawn = core.faststab.Stabilize(clip_of(followed()), subject=1, debug=True, border="mirror", motion=measured())
    marks = np.array(drawn.get_frame(25)[0]) == 1
    thick = cv2.erode(marks.view(np.uint8), np.ones((3, 3), np.uint8))
    y, x = np.nonzero(thick[20:-20, 20:-20])
    local = x + 1j * y + (20 + 20j) - CENTRE - placed(OFFSETS, drawn)[25]
    on_outline = np.abs(np.hypot(local.real / 26, local.imag / 34) - 1) < 0.45
    assert on_outline.mean() > 0.8
    assert np.histogram(np.angle(local[on_outline]), 8, (-np.pi, np.pi))[0].min() > 5
