"""Every build of the kernels that plan a margin, against their NumPy reference."""

import cv2
import numpy as np
import pytest

from tests.footage import view, world
from tests.outpaint import reference
from vsfaststab.core.geometry import Similarity, lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.timeline import Step, Window
from vsfaststab.motion.detail import Detail
from vsfaststab.motion.flow import Match
from vsfaststab.motion.levels import normalise
from vsfaststab.motion.pairs import Pair
from vsfaststab.motion.small_picture import SmallFrame
from vsfaststab.outpaint import carry, fusion, selection
from vsfaststab.outpaint.alignment import Overlap
from vsfaststab.outpaint.band import band_of
from vsfaststab.outpaint.exposure import Exposure, exposure_at
from vsfaststab.outpaint.flow import WideFlow
from vsfaststab.outpaint.neighbours import Link, Plan
from vsfaststab.overlays.area import Area
from vsfaststab.stabilizer.correction import Correction
from vsfaststab.stabilizer.transform import Transform

pytestmark = pytest.mark.usefixtures("each_level")
POSES = [Similarity(1.01 + 0.02j * n, 3 - n * 1j) for n in range(3)]


@pytest.mark.parametrize("is_forward", [True, False])
def test_carrying(is_forward):
    measured = np.zeros((3, 3, 18, 26), np.float32)
    measured[..., 4:-4, 4:-4] = np.random.default_rng(0).uniform(0, 0.6, (3, 3, 10, 18))
    found = carry.carried(measured, [Step(pose, 1) for pose in POSES], 10, is_forward)
    state = np.zeros((3, 18, 26))
    for n in range(3) if is_forward else reversed(range(3)):
        hop = (POSES[max(n - 1, 0)].inverse(), -1) if is_forward else (POSES[n], 1)
        x, y, weight = measured[n]
        flow, *rest = state = reference.carried_once(state, (x + 1j * y, weight), *hop, 10)
        assert found[n] == pytest.approx(np.array([flow.real, flow.imag, *rest]), abs=1e-3)


def test_the_measured_flow_is_what_the_pose_leaves_in_a_usual_frame_time():
    rng, steps = np.random.default_rng(0), [Step(pose, 1, 1 + n) for n, pose in enumerate(POSES)]
    found = [Match(rng.normal(0, 3, (6, 22, 2)) @ [1, 1j], *rng.random((2, 6, 22))) for _ in steps]
    for planes, each, step in zip(carry.measured_planes(found, steps), found, steps, strict=True):
        left = (each.flow - step.pose.flow(each.points)) / step.duration
        wanted = [np.pad(plane, 2 * carry.OVERSCAN) for plane in (left.real, left.imag, each.confidence**2)]
        assert planes == pytest.approx(np.array(wanted), abs=1e-4)


CAMERAS = (4, -9, 0), (-11, 2, 1), (-3, -14, -1.5), (0, 0, 0), (-2, -5, 0.5), (-13, -6, 0), (9, 12, 1)
OWN, SHARPNESS, EXPOSURE = 3, np.array([0, 0.1, -0.1, 0, 0, -0.05, -3]), Exposure(1.02, (0.01, 0, 0))
SCENE_FROM = [Similarity(np.exp(1j * np.radians(angle)), complex(x, y)) for x, y, angle in CAMERAS]


class Margin:
    """A frame whose top and left are missing, among neighbours whose flows are a little off."""

    def __init__(self):
        rng, self.links, self.light = np.random.default_rng(0), [], []
        for n, camera in enumerate(CAMERAS):
            light = cv2.blur(view(world(), camera), (3, 3)) * EXPOSURE.gain**n + 0.01 * n
            light[:6, 40:120] += 0.2 * (n == OWN) * rng.standard_normal((6, 80))  # so that the seam retreats
            picture, step = normalise(light, 0, 1), Step(SCENE_FROM[min(n + 1, 6)].inverse() @ SCENE_FROM[n], 1)
            small = SmallFrame(picture, light[8::16, 8::16, None].copy(), np.ones((18, 32)), None, None)
            flow = WideFlow.of(step, np.float32(rng.uniform(0, 0.5, (3, 34, 48))))
            self.links.append(Link.of(step, flow, EXPOSURE, Detail(SHARPNESS[n], None, None), small))
            self.light.append(picture.floor + picture.level * picture.pixels)
        self.transform = Transform(OWN, Area(Layout.of_frame(256, 144), Bars()), Correction(7 + 10j, 0.01j), None, 0)
        self.band, places, self.probes = band_of(self.transform.source_points, self.transform.source_depth)
        self.points = self.transform.source_points.ravel()[self.band]
        self.plan = Plan(self.links, OWN, self.transform.mesh, places)
        self.near, self.trails = self.plan.neighbours[: self.plan.count], self.plan.trails[: self.plan.count]

    def select(self):
        return selection.select(self.plan, Overlap(self.probes, len(self.band)), 30, blends_sides=True)

    def truth(self, link):
        return (SCENE_FROM[link].inverse() @ SCENE_FROM[OWN])(self.points)


def test_following():
    margin = Margin()
    assert margin.near["link"].tolist() == [2, 1, 0, 4, 5, 6]
    for (link, is_future, time, pose, gain, offsets), trail in zip(margin.near, margin.trails, strict=True):
        if time == 1:
            points, doubt, shade = margin.points, 0, 0.5
        points, more = reference.followed_once(points, margin.links[link - is_future].flow, is_future)
        doubt, shade = doubt + more, 1.02 * shade + 0.01 if is_future else (shade - 0.01) / 1.02
        assert trail[:3] == pytest.approx(np.array([points.real, points.imag, doubt]), abs=1e-3)
        assert Similarity(*pose)(margin.points) == pytest.approx(margin.truth(link), abs=1e-3)
        assert (time, gain * shade + offsets[0]) == pytest.approx((abs(link - OWN), 0.5), abs=1e-5)


def test_selecting_and_aligning():
    margin = Margin()
    scene = margin.light, SHARPNESS, OWN, margin.transform.mesh, margin.points
    followed = margin.trails[:, 0] + 1j * margin.trails[:, 1]
    wanted = reference.select(*scene, margin.near, margin.trails, 30)
    assert 2 < len(wanted) < 6
    assert margin.select().tolist() == list(wanted)
    for n, rows in wanted.items():
        x, y, *rest = margin.trails[n]
        assert np.array([x + 1j * y, *rest]) == pytest.approx(rows, abs=5e-3, rel=1e-4)
    truth = np.array([margin.truth(link) for link in margin.near["link"][list(wanted)]])
    errors = [
        np.median(np.abs(each - truth)) for each in (followed[list(wanted)], [rows[0] for rows in wanted.values()])
    ]
    assert errors[1] < min(0.2, errors[0] / 2)
    assert max(rows[3].real.max() for rows in wanted.values()) > 0.5


def test_fusing():
    margin = Margin()
    chosen, band, colours = margin.select(), margin.band, [link.small.colours[..., 0] for link in margin.links]
    points, blends, seam, (backdrop,) = fusion.fuse(margin.plan, chosen, band, margin.transform)
    near, trails = margin.near[chosen], margin.trails[chosen]
    wanted_seam, wanted_backdrop = reference.fuse(colours, OWN, margin.transform, band, near, trails)
    assert seam == pytest.approx(wanted_seam, abs=1e-3)
    assert backdrop[..., 0].ravel()[band] == pytest.approx(wanted_backdrop, abs=1e-3)
    for places, blend, pose, (x, y, *rows) in zip(points[1:], blends[1:], near["pose"], trails, strict=True):
        wanted = np.array([Similarity(*pose)(points[0]).ravel(), *np.full((places.size, 2), (fusion.UNUSED_COST, 0)).T])
        wanted[:, band] = x + 1j * y, *rows[:2]
        assert np.array([places.ravel(), *blend.reshape(-1, 2).T]) == pytest.approx(wanted, abs=1e-3)


def test_a_flow_of_the_wrong_size_does_not_reach_a_kernel():
    link, step = Margin().links[0], Step(Similarity(), 1)
    with pytest.raises(ValueError, match=r"must have \(34, 48\) cells; got \(16, 24\)"):
        Link.of(step, WideFlow.of(step, np.zeros((3, 16, 24), "f")), EXPOSURE, Detail(0, None, None), link.small)


@pytest.mark.parametrize("planes", [1, 3])
def test_matching_the_exposure(planes):
    rng = np.random.default_rng(0)
    colours = np.float32(rng.random((2, 7, 11, planes)).round(1) * [[[[1]]], [[[0.8]]]])
    found = Match(np.complex64(rng.normal(0, 9, (14, 22, 2)) @ [1, 1j]), *rng.random((2, 14, 22), np.float32))
    small, steps = (
        Window.of([SmallFrame(None, each, None, None, None) for each in colours]),
        Window.of([Step(POSES[0], 1)]),
    )
    gain, offsets = exposure_at(0, small, Window.of([Pair(found, None, None)]), steps)
    assert (gain, *offsets[:planes]) == pytest.approx(reference.exposure_between(*colours, found), abs=1e-4)
    unsure = found._replace(confidence=found.confidence / 2)
    assert exposure_at(0, small, Window.of([Pair(unsure, None, None)]), steps) == Exposure()


def test_the_band_is_what_lies_near_the_margin():
    depth = np.full((20, 30), 5, np.float32)
    depth[0, 1], depth[12, 28], depth[10, 25] = -1, -1, 100
    wanted = np.zeros(depth.shape, bool)
    wanted[:5, :6], wanted[8:17, 24:], wanted[10, 25] = True, True, False
    nodes, (x, y), probes = band_of(points := lattice(depth.shape, 8), depth)
    assert (len(nodes), set(nodes)) == (96, set(np.flatnonzero(wanted)))
    assert np.array_equal(x + 1j * y, points.ravel()[nodes])
    assert np.array_equal(probes, np.flatnonzero(depth.ravel()[nodes] > 0))
    nodes, _, probes = band_of(points, depth - 9)
    assert (depth.ravel()[nodes[probes]] == [5]).all()
