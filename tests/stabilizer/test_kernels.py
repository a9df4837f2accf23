"""Every build of the fine stabilizer's kernels, against their NumPy reference."""

import numpy as np
import pytest

from tests.render.reference import at_points
from tests.stabilizer import reference
from vsfaststab.core.geometry import COARSE, Similarity, lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.timeline import Neighbour, Step, Window
from vsfaststab.motion.bars import Edges
from vsfaststab.motion.detail import Detail
from vsfaststab.motion.flow import Match
from vsfaststab.motion.pairs import Pair
from vsfaststab.overlays.area import Area
from vsfaststab.stabilizer import acceleration, bending, fixed_point, flow_smoothing, rim, verdict
from vsfaststab.stabilizer.correction import Correction
from vsfaststab.stabilizer.fine_warp import FieldTable, track_of, tracks_of
from vsfaststab.stabilizer.transform import Transform

pytestmark = pytest.mark.usefixtures("each_level")
POSES = Similarity(1.01 + 0.02j, 9 - 3j), Similarity(0.98 - 0.01j, -2 + 11j)


def vectors(seed, shape, size=1):
    return np.complex64(np.random.default_rng(seed).normal(0, size, (*shape, 2)) @ [1, 1j])


@pytest.mark.parametrize("shape", [(8, 8), (10, 54)])
def test_accelerating(shape):
    maps = np.random.default_rng(0).random((5, *shape), np.float32)
    moves = [
        acceleration.Move(Match(vectors(n, shape), *maps[2 * n : 2 * n + 2]), Step(pose, 0.7 + n / 4, 1 + n / 2))
        for n, pose in enumerate(POSES)
    ]
    for found, wanted in zip(acceleration.between(*moves, maps[4]), reference.between(*moves, maps[4]), strict=False):
        assert found == pytest.approx(wanted, abs=1e-3)


def test_the_size_of_the_cameras_acceleration():
    still = Match(np.zeros((8, 12), np.complex64), *np.ones((2, 8, 12), np.float32))
    moves = [acceleration.Move(still, Step(pose, 1)) for pose in POSES]
    found = acceleration.between(*moves, still.texture)
    corners = np.array([48 + 32j, 48 - 32j, -48 + 32j, -48 - 32j])
    assert found.camera_size == pytest.approx(np.abs(found.camera.flow(corners)).mean())


def accelerations(count, shape=(5, 7)):
    maps = np.random.default_rng(0).random((count, 4, *shape), np.float32)
    return [
        acceleration.Acceleration(vectors(n, shape), *maps[n], POSES[n % 2], n, missed=POSES[n // 3 % 2])
        for n in range(count)
    ]


def test_activity_is_the_mean_over_the_known_frames_nearby():
    known, nearby = accelerations(9), [range(3), range(1, 6), range(6, 7), range(6, 9)]
    known[2] = known[8] = None
    wanted = [reference.activity([known[n] for n in frames if known[n]]) for frames in nearby]
    assert flow_smoothing.activity(nearby, Window.of(known)) == pytest.approx(np.array(wanted), abs=1e-5)


def test_summing_the_shake():
    left, nearness = accelerations(6), np.linspace(0.1, 1, 6)
    assert verdict.shake_sums(left, nearness) == pytest.approx(reference.shake_sums(left, nearness), rel=1e-5)


@pytest.mark.parametrize("sigma", [0.8, 2.7, 27])
@pytest.mark.parametrize(("cuts", "repeats"), [(0, 0), (0.2, 0), (0.05, 0.6)])
def test_laying_tracks(sigma, cuts, repeats):
    rng = np.random.default_rng(0)
    poses = map(Similarity, 1 + vectors(0, (60,), 0.01).astype(complex), vectors(1, (60,), 5).astype(complex))
    steps = Window.of([Step(pose, *rng.uniform(0.3, (1, 2)), *(rng.random(2) < (cuts, repeats))) for pose in poses], 7)
    term = np.dtype([("numbers", "6f4"), ("frame", "i4")])
    for frame, track in zip(steps.frames, tracks_of(steps.frames, steps, sigma), strict=True):
        wanted = track_of(reference.weighted_track(frame, steps, sigma))
        found, wanted = np.frombuffer(track, term), np.frombuffer(wanted, term)
        assert found["frame"].tolist() == wanted["frame"].tolist()
        assert found["numbers"] == pytest.approx(wanted["numbers"], abs=1e-4)


def test_adding_up_a_track():
    first, second, start = (vectors(seed, (7, 9)) for seed in range(3))
    track = track_of([(Neighbour(n, 0, pose, 1), 0.5 + n) for n, pose in enumerate((*POSES, Similarity()))])
    moved = [
        at_points(field, COARSE, pose(lattice((7, 9), COARSE))) / pose.linear
        for field, pose in zip((first, second), POSES, strict=True)
    ]
    wanted = start + 0.5 * moved[0] + 1.5 * moved[1]
    assert FieldTable(Window.of([first, second, None])).added(track, start) == pytest.approx(wanted, abs=1e-4)
    assert FieldTable(Window.of([None] * 3)).added(track, None) is None


@pytest.mark.parametrize("size", [0.3, 3])
def test_limiting_and_undoing_a_warp(size):
    warp, points = vectors(0, (7, 19), size), vectors(1, (5, 7), 70)
    assert bending.limit_bend(warp) == pytest.approx(reference.limit_bend(warp), abs=1e-3)
    wanted = reference.unwarp(POSES[0](points), warp, 0.8)
    assert bending.unwarp(points, warp, 0.8, POSES[0]) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("sureness", [0, 1])
def test_renewing_a_mask(sureness):
    confidence, texture, mask = np.random.default_rng(0).random((3, 7, 19), np.float32)
    own, left = (
        acceleration.Acceleration(None, None, sureness * confidence, texture, mask, None),
        vectors(1, (7, 19)) ** 3,
    )
    assert fixed_point.with_vectors(own, left).mask == pytest.approx(reference.renewed_mask(own, left), abs=1e-5)


@pytest.mark.parametrize(("size", "bars"), [((64, 64), Bars()), ((304, 112), Bars(30, 0, 3, 9))])
def test_reading_the_rim(size, bars):
    shape, layout = (size[1] // 8, size[0] // 8), Layout.of_frame(*size)
    confidence, texture, contrast = np.random.default_rng(0).random((3, *shape), np.float32)
    found = Match(vectors(0, shape, 3), confidence, texture)
    known = Edges(layout, bars, bars), Detail(0, contrast, None), Pair(found, None, None), Step(POSES[0], 1)
    stretches, *read, _ = rim.rim_at(0, *(Window.of([each]) for each in known))
    assert np.array(read) == pytest.approx(np.array(reference.rim_of(stretches, found, POSES[0], contrast)), abs=1e-3)


@pytest.mark.parametrize("shift", [0, 2e-4, 3 - 8j])
def test_gauging_a_mesh(shift):
    transform = Transform(0, Area(Layout.of_frame(131, 70), Bars(9)), Correction(shift), None, 0)
    depth = transform.mesh.depth(transform.mesh.nodes - shift)
    assert (*transform.source_depth.flat, transform.least_depth) == pytest.approx((*depth.flat, depth.min()), abs=1e-4)
    assert transform.is_still == (shift == 0)
