"""The four steps of a margin's plan, on a scene whose cameras are known."""

from functools import cache

import cv2
import numpy as np
import pytest

from tests.footage import view, world
from vsfaststab.core.geometry import Similarity, lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.timeline import Motion, Window
from vsfaststab.kernels.align import Probes
from vsfaststab.kernels.follow import Paths
from vsfaststab.kernels.fuse import Aligned
from vsfaststab.kernels.influence import Influence
from vsfaststab.kernels.paint import Side
from vsfaststab.kernels.seam import place_seam
from vsfaststab.motion.detail import Detail
from vsfaststab.motion.flow import Match
from vsfaststab.motion.levels import normalise
from vsfaststab.motion.pairs import Pair
from vsfaststab.motion.small_picture import SmallFrame
from vsfaststab.outpaint import fusion, propagation, selection
from vsfaststab.outpaint.alignment import SEAM, Overlap
from vsfaststab.outpaint.band import band_of
from vsfaststab.outpaint.exposure import Exposure, exposures_of
from vsfaststab.outpaint.fill import plan_fill
from vsfaststab.outpaint.flow import WideFlow
from vsfaststab.outpaint.following import follow
from vsfaststab.outpaint.links import link_at
from vsfaststab.overlays.area import Area
from vsfaststab.stabilizer.correction import Correction
from vsfaststab.stabilizer.transform import Transform

CAMERAS = (4, -9, 0), (-11, 2, 1), (-3, -14, -1.5), (0, 0, 0), (-2, -5, 0.5), (-13, -6, 0), (9, 12, 1)
OWN, SHARPNESS, EXPOSURE = 3, (0, 0.1, -0.1, 0, 0, -0.05, -3), Exposure(1.02, (0.01, 0, 0))
SCENE_FROM = [Similarity(np.exp(1j * np.radians(angle)), complex(x, y)) for x, y, angle in CAMERAS]


def transform_of(size=(256, 144)):
    """A frame whose top and left are missing."""
    return Transform(OWN, Area(Layout.of_frame(*size), Bars()), Correction(7 + 10j, 0.01j), None, 0)


@cache
def links_of(flow_error=0):
    rng, links, exposure = np.random.default_rng(0), [], Similarity()
    for n, camera in enumerate(CAMERAS):
        light = np.float32(exposure(cv2.blur(view(world(), camera), (3, 3))))
        light[:6, 40:120] += 0.2 * (n == OWN) * rng.standard_normal((6, 80))  # so that the seam retreats
        motion, exposure = (
            Motion(SCENE_FROM[min(n + 1, 6)].inverse() @ SCENE_FROM[n], 1),
            Similarity(1.02, 0.01) @ exposure,
        )
        colours = cv2.resize(light, (16, 9), interpolation=cv2.INTER_AREA)[..., None]
        small = SmallFrame(normalise(light, 0, 1), colours, np.ones((18, 32)), None, None, None)
        flow = WideFlow.of(motion, np.float32([*rng.uniform(0, flow_error, (2, 34, 48)), np.full((34, 48), 0.25)]))
        known = small, Detail(SHARPNESS[n], None, np.zeros((2, 18, 32), np.float32)), motion, flow, EXPOSURE
        links.append(link_at(n, *(Window.of([each], n) for each in known)))
    return Window.of(links)


def truth(frames, points):
    return np.array([(SCENE_FROM[frame].inverse() @ SCENE_FROM[OWN])(points) for frame in frames])


def test_the_band_is_what_lies_near_the_margin():
    transform = transform_of()
    depth = transform.source_depth = np.full((19, 33), 5, np.float32)
    depth[0, 1], depth[12, 31], depth[10, 28] = -1, -2, 100
    wanted, band = np.zeros(depth.shape, bool), band_of(transform)
    wanted[:5, :6], wanted[8:17, 27:], wanted[10, 28] = True, True, False
    assert sorted(band.nodes) == list(np.flatnonzero(wanted))
    assert np.array_equal(band.points, transform.source_points.flat[band.nodes])
    assert band.depth[:3].tolist() == [-2, -1, 5]


def frames_of(neighbours):
    return [link.frame for link in neighbours.links]


def test_following_adds_up_the_poses_the_uncertainty_and_the_exposures():
    points = band_of(transform_of()).points
    neighbours = follow(points, OWN, links_of(), 30)
    times, poses, exposures, found, uncertainty = neighbours.paths
    assert (frames_of(neighbours), times.tolist()) == ([2, 1, 0, 4, 5, 6], [-1, -2, -3, 1, 2, 3])
    assert found == pytest.approx(truth(frames_of(neighbours), points), abs=1e-3)
    assert poses[:, :1] * points + poses[:, 1:] == pytest.approx(found, abs=1e-3)
    assert uncertainty[:, 0] == pytest.approx(0.25 * np.abs(times))
    shades = (0.5 + 0.5) * 1.02**times - 0.5  # where the frame has 0.5
    assert exposures[:, 0] * shades + exposures[:, 1] == pytest.approx(np.full(6, 0.5), abs=1e-5)


def test_following_skips_a_repeat_and_ends_at_an_uncertain_motion_or_at_the_radius():
    links = Window.of(list(links_of().values()))
    assert frames_of(follow(np.zeros(1), OWN, links, 2)) == [2, 1, 4, 5]
    links[1], links[4] = links[1]._replace(motion=Motion(Similarity(), 0.2)), links[4]._replace(hop=None)
    assert frames_of(follow(np.zeros(1), OWN, links, 30)) == [2, 4, 6]
    assert follow(np.zeros(1), OWN, links, 0).paths.points.shape == (0, 1)


FIRST_HALF, A_LITTLE_WORSE, SECOND_HALF, MIDDLING = [1, 1, 1, 9, 9], [1.1, 1.1, 1.1, 9, 9], [9, 9, 9, 1, 1], [2] * 5


@pytest.mark.parametrize(
    ("past", "future", "chosen", "blends_sides", "wanted"),
    [
        ([FIRST_HALF, A_LITTLE_WORSE, SECOND_HALF], [], [], True, [0, 2]),
        ([FIRST_HALF, A_LITTLE_WORSE, SECOND_HALF], [], [1], True, [2]),
        ([FIRST_HALF, SECOND_HALF], [MIDDLING], [], True, [0, 1, 2]),  # the future shows too, though it costs more
        ([FIRST_HALF, SECOND_HALF], [MIDDLING], [], False, [0, 1]),
        ([[200] * 5], [], [], True, []),  # the frame's own edge is the better guess
    ],
)
def test_selection_takes_the_neighbours_that_save_most(past, future, chosen, blends_sides, wanted):
    costs, transform = np.array(past + future), transform_of()
    paths = Paths(np.array([-1] * len(past) + [1] * len(future)), None, None, np.zeros(costs.shape), None)
    band = band_of(transform)._replace(depth=np.full(5, -0.5))
    assert selection.select(paths, costs, chosen, band, transform.mesh, blends_sides, 0.5) == wanted


def aligned(flow_error, numbers, brighter=0):
    transform, links = transform_of(), links_of(flow_error)
    band = band_of(transform)
    near = follow(band.points, OWN, links, 30)
    near.paths.exposures[:, 1] += brighter
    return band, near, *Overlap(band, transform.mesh, links[OWN].small.picture, near.paths).align(near, numbers)


def test_alignment_corrects_the_flow_and_finds_the_blemish():
    band, near, points, (brightness, retreat, _) = aligned(0.5, [0, 3, 4])
    wanted = truth([2, 4, 5], band.points)
    before, after = (np.median(np.abs(each - wanted)) for each in (near.paths.points[[0, 3, 4]], points))
    assert after < min(0.2, before / 2)
    assert np.median(np.abs(brightness)) < 0.003
    at_blemish = np.abs(band.points - (-48 - 72j)) < 20
    assert retreat[:, at_blemish].mean() > 0.5 > 0.05 > retreat[:, band.points.imag > 0].max()


def test_alignment_evens_out_a_brightness_that_the_exposure_missed():
    *_, (brightness, _, _) = aligned(0, [4], brighter=0.03)
    assert np.median(brightness) == pytest.approx(-0.03, abs=0.004)


@pytest.mark.parametrize(
    ("rings", "retreat", "at_seam"),
    [
        ((0.2, 0.2, 0.2), 0, 0.2),
        ((2, 0.2, 0.2), 1, 0.2),
        ((2, 2, 0.2), 2, 0.2),
        ((0.2, 2, 0.2), 0, 0.2),
        ((3, 2, 2), 0, 3),
    ],
)
def test_the_seam_retreats_only_to_a_ring_that_agrees(rings, retreat, at_seam):
    alike = Influence(np.arange(0, 10, 3), np.tile(range(3), 3), np.full(9, 1 / 3), 3)
    probes = Probes(np.zeros(3), np.arange(3), np.zeros((3, 3, 16)), np.ones(3), alike)
    found = place_seam(np.array([[np.zeros(3)], [rings], [np.ones(3)]]), probes, np.ones(3), SEAM)
    assert found[1:, 0, 0] == pytest.approx((retreat, at_seam), abs=0.08)


def test_the_whole_plan_has_true_layers_from_both_sides_and_none_from_a_blurred_frame():
    transform, links = transform_of(), links_of(0.5)
    frames, (own, *layers), margin = plan_fill(0, Window.of([transform]), links, 30, 30, True)
    assert 2 < len(frames) < 6
    assert 6 not in frames
    assert (own.side, own.gain, own.points is transform.source_points) == (Side.OWN, 1, True)
    assert [layer.side for layer in layers] == [Side.FUTURE if frame > OWN else Side.PAST for frame in frames]
    errors = np.abs(np.array([layer.points for layer in layers]) - truth(frames, transform.source_points))
    in_margin, deep = transform.source_depth < 0, transform.source_depth > 24
    assert errors[:, deep].max() < 1e-3 < np.median(errors[:, in_margin]) < 0.4
    assert all(layer.blend[in_margin, 0].min() < 3 < 50 < layer.blend[deep, 0].min() for layer in layers)
    scene = cv2.blur(world(), (16, 16))[
        *np.int32([384 + transform.source_points.imag, 384 + transform.source_points.real])
    ]
    assert np.median(np.abs(margin.backdrops[0] - (1.02**OWN * (scene + 0.5) - 0.5))[in_margin]) < 0.03


def seam_beside(margin, layout, mismatch):
    """For a margin at the left, and one neighbour that has seen it and for which two rings are given up."""
    transform = Transform(OWN, Area(layout, Bars()), Correction(margin), None, 0)
    band = band_of(transform)
    ones = np.ones((1, len(band.nodes)))
    one = Aligned(np.array([[1, 0]]), np.ones((1, 4)), 0 * ones, ones / 9, np.array([ones, 2 * ones, mismatch * ones]))
    return fusion.fuse(transform, band, [links_of()[OWN], links_of()[0]], one, 2)[1].seam


@pytest.mark.parametrize(
    ("size", "area", "scale"), [((240, 135), 240 * 135, 0.5), ((480, 270), 480 * 270, 1), ((720, 405), 720 * 405, 1)]
)
@pytest.mark.parametrize(("mismatch", "feather"), [(0, 3), (2, 1.5)])
def test_the_seam_shrinks_in_a_small_picture_and_does_not_grow_in_a_large_one(size, area, scale, mismatch, feather):
    seam = seam_beside(10, Layout.of_frame(*size, area=area), mismatch)
    assert seam[8, 1] == pytest.approx((16 * scale, feather * scale), rel=0.05)
    assert seam[8, -1] == pytest.approx((0, 0), abs=0.02)


def test_the_seam_is_no_wider_than_a_thin_margin_warrants():
    assert seam_beside(0.5, Layout.of_frame(480, 270), 0)[8, 1] == pytest.approx((1, 0.5), abs=0.02)


def test_a_flow_of_the_wrong_size_does_not_reach_a_kernel():
    link, flow = links_of()[0], WideFlow.of(Motion(Similarity(), 1), np.zeros((3, 16, 24), "f"))
    with pytest.raises(ValueError, match=r"must have \(34, 48\) cells; got \(16, 24\)"):
        link_at(0, *(Window.of([each]) for each in (link.small, link.detail, link.motion, flow, EXPOSURE)))


@pytest.mark.parametrize("is_forward", [True, False])
def test_a_band_of_flow_that_leaves_the_frame_goes_on_beyond_it_and_grows_stale(is_forward):
    """The camera pans by a cell each frame, at uneven times, and the upper half of the scene creeps along."""
    cells, way = lattice((12, 16), 8), 1 if is_forward else -1
    motions = [Motion(Similarity(1, 8 * way), 1, 1 + n % 2) for n in range(8)]
    flows = [np.complex64(8 * way + each.duration * way * (cells.imag < 0)) for each in motions]
    measured = propagation.measured_planes([Match(each, np.ones(cells.shape), None) for each in flows], motions)
    x, y, freshness, _ = propagation.propagated(measured, motions, 20, is_forward)[-1 if is_forward else 0]
    assert x[[10, 17], 27] == pytest.approx((way, 0), abs=0.05)
    assert np.abs(y).max() < 1e-6
    assert freshness[17, 23:28] == pytest.approx([1, 0.95, 0.9, 0.85, 0.8], abs=0.01)


@pytest.mark.parametrize("planes", [1, 3])
@pytest.mark.parametrize(("gain", "found_gain"), [(0.8, 0.8), (30, 4)])
def test_the_exposure_is_matched_along_the_flow_despite_an_object(planes, gain, found_gain):
    scene = np.random.default_rng(0).uniform(0.5, 1, (7, 13, planes)).astype(np.float32)
    before, after = scene[:, 2:].copy(), gain * scene[:, :-2]
    after[:2, :5] = 0
    match = Match(np.full((14, 22), 32, np.complex64), *np.ones((2, 14, 22), np.float32))
    small = Window.of([SmallFrame(None, each, None, None, None, None) for each in (before, after)])
    motions = Window.of([Motion(Similarity(), 1)])
    (found,) = exposures_of(range(1), small, Window.of([Pair(match, None, None)]), motions)
    assert found.gain == pytest.approx(found_gain, abs=0.02)
    assert found.gain * 0.75 + np.array(found.offsets[:planes]) == pytest.approx(np.full(planes, gain * 0.75), rel=0.05)
    unsure = match._replace(confidence=match.confidence / 3)
    assert exposures_of(range(1), small, Window.of([Pair(unsure, None, None)]), motions) == [Exposure()]
