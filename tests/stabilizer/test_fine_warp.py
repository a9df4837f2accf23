"""The fine warp, on planted tracks."""

import numpy as np
import pytest

from onnx_export.training.warp_weights import acceleration_weights
from vsfaststab.core.geometry import COARSE, lattice
from vsfaststab.stabilizer.bending import MAX_STRAIN, unwarp


@pytest.mark.parametrize("first", [0, -3, -10])
def test_the_warp_moves_a_point_onto_the_line_fitted_to_its_track(first):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.8, 1.2, 11 - first))
    times -= times[-first]
    line, jolt = 3 * times + 1, 1.0 * (times == 0)
    shifts = [np.diff(np.diff(track) / np.diff(times)) @ acceleration_weights(times, 4)[1:-1] for track in (line, jolt)]
    assert shifts[0] == pytest.approx(0, abs=1e-9)
    assert -1 < shifts[1] < -0.5


def test_unwarp_inverts_a_shear_up_to_the_corners():
    nodes, points = lattice((17, 30), COARSE), lattice((35, 61), 8)
    source = unwarp(points, np.complex64(0.02 * nodes.imag + 0.5j), 1)
    assert np.abs(source + 0.02 * source.imag + 0.5j - points).max() < 0.01


def test_a_violent_warp_cannot_fold_the_picture():
    warp = np.complex64(np.random.default_rng(0).normal(0, 30, (17, 30, 2)) @ [1, 1j])
    points = lattice((35, 61), 8)
    assert np.abs(np.diff(unwarp(points, warp, 1) - points, axis=1)).max() < 8 * 1.2 * MAX_STRAIN
