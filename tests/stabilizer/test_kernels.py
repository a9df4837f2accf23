"""Every build of the fine stabilizer's kernels, against their NumPy reference."""

import numpy as np
import pytest

from tests.render.reference import at_points
from tests.stabilizer import reference
from vsfaststab.core.geometry import COARSE, Similarity, lattice
from vsfaststab.core.timeline import Neighbour, Step, Window
from vsfaststab.motion.flow import Match
from vsfaststab.stabilizer import acceleration, bending
from vsfaststab.stabilizer.fine_warp import Track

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
    assert track.added(Window.of([first, second, None]), start) == pytest.approx(wanted, abs=1e-4)
    assert track.added(Window.of([None] * 3), None) is None


@pytest.mark.parametrize("size", [0.3, 3])
def test_limiting_and_undoing_a_warp(size):
    warp, points = vectors(0, (7, 19), size), vectors(1, (5, 7), 70)
    assert bending.limit_bend(warp) == pytest.approx(reference.limit_bend(warp), abs=1e-3)
    assert bending.unwarp(points, warp, 0.8) == pytest.approx(reference.unwarp(points, warp, 0.8), abs=1e-3)
