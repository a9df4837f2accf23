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
from vsfaststab.stabilizer import acceleration, bending, fixed_point, rim
from vsfaststab.stabilizer.correction import Correction
from vsfaststab.stabilizer.fine_warp import FieldTable, Track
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


def test_adding_up_a_track():
    first, second, start = (vectors(seed, (7, 9)) for seed in range(3))
    track = Track.of([(Neighbour(n, 0, pose, 1), 0.5 + n) for n, pose in enumerate((*POSES, Similarity()))])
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
