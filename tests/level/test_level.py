"""`level` on scenes whose vertical is known."""

from functools import cache

import cv2
import numpy as np
import pytest

from tests.footage import SIZE, clip_of, core, film, mottle, prop, render, tremor, view
from tests.panorama import SHAPE, grass, town, turning, views


def levelled(pictures, fps=30, **options):
    options = {"level": 1, "warp": 0, "border": "black"} | options
    return core.faststab.Stabilize(clip_of(pictures, fps=(fps, 1)), **options)


def tilts(turns, steady, fov=65):
    """Degrees: of the vertical that passes through the output's centre, and so points to the vanishing point."""
    convergence = np.tan(np.radians(turns[:, 1])) * np.tan(np.radians(fov / 2)) / (SIZE[0] / 2)
    downwards = 1j * np.exp(1j * np.radians(turns[:, 2] + prop(steady, "FastStabAngle")))
    return np.angle((downwards - convergence * (np.array(prop(steady, "FastStabShift")) @ [1, 1j])) / 1j, deg=True)


def added(pictures, **options):
    """The degrees that `level` adds."""
    return np.subtract(*(prop(levelled(pictures, level=level, **options), "FastStabAngle") for level in (1, 0)))


TURNS = turning(30, roll=4)


@cache
def tilted():
    return views(town(), TURNS)


def test_the_pictures_come_out_upright_and_steady():
    steady = levelled(tilted(), warp=1, border="fill")
    assert np.abs(tilts(TURNS, steady)).max() < 0.3
    assert np.abs(np.diff(tilts(TURNS, steady), 2)).max() < 0.05
    assert min(prop(steady, "FastStabLevelConfidence")) > 0.9
    # The strong edges of the output itself are upright.
    across, down = (cv2.Scharr(cv2.GaussianBlur(render(steady)[15], (0, 0), 1.5), -1, *way) for way in ((1, 0), (0, 1)))
    is_edge = (np.abs(across) > np.quantile(np.abs(across), 0.9)) & (np.abs(down) < 0.2 * np.abs(across))
    assert abs(np.degrees(np.median(down[is_edge] / across[is_edge]))) < 0.4


@pytest.mark.slow
@pytest.mark.parametrize(("pitch", "roll", "pan", "fov"), [(20, 4, 0, 65), (-20, -4, 0.3, 90), (12, 0, -0.5, 50)])
def test_a_pitched_camera_does_not_fool_it(pitch, roll, pan, fov):
    turns = turning(30, pitch, roll, pan)
    assert np.abs(tilts(turns, levelled(views(town(1), turns, fov), fps=15), fov)).max() < 0.5


def test_it_is_scaled_by_the_option_and_kept_within_max_angle():
    motion = core.faststab.Analyse(clip_of(tilted()))
    assert tilts(TURNS, levelled(tilted(), level=0.5, motion=motion)).mean() == pytest.approx(2, abs=0.2)
    angles = prop(levelled(tilted(), max_angle=2, motion=motion), "FastStabAngle")
    assert -2 <= min(angles) < np.mean(angles) < -1.3
    assert prop(levelled(tilted(), motion=motion), "FastStabAngle") == prop(levelled(tilted()), "FastStabAngle")


def pavement():
    """Slabs seen from above at a slant, whose edges meet just above the frame."""
    slabs = grass().copy()
    slabs[:, 700:820] += 0.25
    slabs[:, 826:840] -= 0.3
    corners = (
        np.float32([(400, 0), (1100, 0), (850, 500), (680, 500)]),
        np.float32([(0, 0), (256, 0), (256, 144), (0, 144)]),
    )
    seen = cv2.warpPerspective(cv2.GaussianBlur(slabs, (0, 0), 1), cv2.getPerspectiveTransform(*corners), SIZE)
    return [view(seen, pose) for pose in tremor(20, size=1) + np.array([0, 0, 4])]


def between_bars():
    pictures = np.array(views(grass(), turning(20, roll=4)))
    pictures[..., :50] = pictures[..., -50:] = 0
    return pictures


@pytest.mark.parametrize("scene", [lambda: views(grass(), turning(20, roll=4)), pavement, between_bars])
def test_with_no_evidence_it_does_nothing(scene):
    steady = levelled(pictures := scene(), border="fill")
    assert not any(prop(steady, "FastStabLevelConfidence"))
    assert np.array_equal(steady.get_frame(9)[0], levelled(pictures, border="fill", level=0).get_frame(9)[0])


def divided(above, below):
    """Two textures that meet in a straight line, tilted by 3 degrees."""
    scene = cv2.GaussianBlur(np.float32(np.where(np.arange(SHAPE[0])[:, None] < 435, above, below)), (0, 0), 0.7)
    return [view(scene, pose) for pose in tremor(20, size=2, roll=0.2) - np.array([0, 0, 3])]


def test_a_sea_horizon_is_levelled_but_not_a_hillside_or_a_kerb():
    sky = 0.8 + 0.02 * mottle(SHAPE, (25,))
    water = 0.35 + 0.06 * cv2.resize(mottle((SHAPE[0], SHAPE[1] // 6), (1.2,)), SHAPE[::-1])
    assert added(divided(sky, water)) == pytest.approx(np.full(20, -3), abs=0.3)
    assert not added(divided(sky, grass() - 0.15)).any()
    assert not added(divided(grass() + 0.25, water)).any()


@pytest.mark.slow
def test_it_holds_its_answer_through_a_stretch_without_lines_and_starts_anew_at_a_cut():
    turns = turning(135, roll=np.repeat([4, -3], [115, 20]))
    shares = np.interp(range(115), [12, 18, 92, 98], [1, 0, 0, 1])[:, None, None]
    first = shares * views(town(), turns[:115]) + (1 - shares) * views(grass(), turns[:115])
    both = clip_of(
        [*first, *views(town(2), turns[115:])], fps=(15, 1), props=lambda n: {"_SceneChangePrev": int(n == 115)}
    )
    steady = core.faststab.Stabilize(both, level=1, warp=0, border="black")
    assert prop(steady, "FastStabLevelConfidence")[55] == 0
    assert np.abs(tilts(turns, steady)).max() < 0.5


@pytest.mark.slow
def test_a_slow_roll_is_taken_out_without_smoothing_and_a_locked_view_stays_still():
    turns = turning(60, roll=np.linspace(2, 4, 60), size=0.02)
    pictures = views(town(), turns)
    assert np.abs(tilts(turns, levelled(pictures, fps=15, smoothing=0))).max() < 0.6
    locked = tilts(turns, levelled(pictures, fps=15, tripod=30))
    assert np.ptp(locked) < 0.05 and abs(locked.mean()) < 0.3


def test_when_it_is_off_no_lines_are_searched_for(monkeypatch):
    monkeypatch.delattr(cv2, "createLineSegmentDetector")
    assert prop(core.faststab.Stabilize(clip_of(film(tremor(5))), roll=1), "FastStabLevelConfidence") == [0] * 5
