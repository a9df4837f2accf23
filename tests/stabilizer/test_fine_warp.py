"""The fine warp, on planted tracks."""

import numpy as np
import pytest

from vsfaststab.core.geometry import COARSE, Similarity, lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.timeline import Motion, Window, cadence, shot, walk
from vsfaststab.overlays.area import Area
from vsfaststab.stabilizer.bending import limit_bend, refined, unwarp
from vsfaststab.stabilizer.correction import Correction
from vsfaststab.stabilizer.fine_warp import MIN_SIGMA, Terms, acceleration_weights, radius_of, sums, terms_of
from vsfaststab.stabilizer.transform import Transform

NODES = lattice((17, 30), COARSE)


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
    source = unwarp(points, refined(np.complex64([0.02 * nodes.imag + 0.5j]))[0], 1)
    assert np.abs(source + 0.02 * source.imag + 0.5j - points).max() < 0.01


def test_a_violent_warp_cannot_fold_the_picture():
    warp = np.complex64(np.random.default_rng(0).normal(0, 30, (17, 30, 2)) @ [1, 1j])
    points = lattice((35, 61), 8)
    moves = unwarp(points, refined(warp[None])[0], 1) - points
    assert np.abs(np.diff(moves, axis=1)).max() < 1.92  # a slope of 0.24 over a cell


def test_a_face_is_bent_by_under_two_pixels_however_far_it_bobs_and_the_scene_keeps_its_perspective():
    perspective = 2 - 1j + 0.01j * NODES + 2e-5 * NODES * NODES.real
    face = np.abs(NODES - 60) < 50
    gentle, violent = limit_bend(np.complex64([perspective + size * face for size in (0.4, 9j)])) - perspective
    assert np.abs(gentle - 0.4 * face).max() < 0.01
    assert 1.2 < np.abs(violent[face]).min() < np.abs(violent).max() < 2
    assert np.abs(violent[~face]).max() < 0.3


@pytest.mark.parametrize("sigma", [0.8, 2.7, 27])
@pytest.mark.parametrize(("cuts", "repeats"), [(0, 0), (0.2, 0), (0.05, 0.6)])
def test_terms_are_those_of_a_walk_through_the_shot(sigma, cuts, repeats):
    rng, motions, radius = np.random.default_rng(0), [], int(np.ceil(2.6 * sigma))
    for is_cut, is_repeat in rng.random((60, 2)) < (cuts, repeats):
        pose = Similarity(*(rng.normal(0, [[0.01], [5]], (2, 2)) @ [1, 1j] + [1, 0])) if not is_repeat else Similarity()
        motions.append(Motion(pose, *rng.uniform(0.3, (1, 2)), is_cut, is_repeat))
    motions = Window.of(motions, 7)
    for frame, terms in zip(motions.frames, terms_of(motions.frames, motions, sigma, radius_of(sigma)), strict=True):
        track = [(frame, 0, Similarity(), 1), *walk(motions, frame, radius, -1), *walk(motions, frame, radius, 1)]
        stretch = min(cadence(motions[n] for n in shot(motions, frame, radius)), sigma / MIN_SIGMA)
        weights = acceleration_weights(np.array([each[1] * stretch for each in track]), sigma) / stretch
        wanted = {n: (*pose, w * sure) for (n, _, pose, sure), w in zip(track, weights, strict=True) if abs(w) > 1e-3}
        found = {n: rest for n, *rest in zip(*terms, strict=True) if rest[2]}
        assert found.keys() == wanted.keys()
        assert all(found[n] == pytest.approx(wanted[n]) for n in wanted)


@pytest.mark.parametrize("shape", [(17, 30), (30, 17)])
def test_a_term_is_read_where_its_pose_leads_and_is_rotated_back(shape):
    nodes, pose = lattice(shape, COARSE), Similarity(0.6j, 20)
    terms = Terms(np.array([0, 1, 2]), np.array([0.6j, 1, 1]), np.array([20, 900 + 900j, 0]), np.array([2, 1, 7]))
    of_another_size = Terms(np.array([2, 3, 3]), np.ones(3), np.zeros(3), np.array([5, 4, 0]))
    unknown = terms._replace(weights=np.array([0, 0, 1]))
    found = sums([terms, unknown, of_another_size], Window.of([nodes / 100, nodes / 10, None, nodes[:4, :4]]))
    inside = np.abs(nodes) < 120
    assert found[0][inside] == pytest.approx((2 * pose(nodes) / 100 / 0.6j + nodes[-1, -1] / 10)[inside], abs=0.02)
    assert found[1] is None
    assert found[2] == pytest.approx(4 * nodes[:4, :4])


@pytest.mark.parametrize("shift", [0, 2e-4, 3 - 8j])
def test_a_transform_knows_its_margin_and_whether_it_moves_at_all(shift):
    transform = Transform(0, Area(Layout.of_frame(131, 70), Bars(9)), Correction(shift), None, 0)
    assert transform.least_depth == pytest.approx(-max(shift.real, -shift.imag), abs=1e-4)
    assert transform.is_still == (shift == 0)
