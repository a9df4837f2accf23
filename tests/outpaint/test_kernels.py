"""Every build of the kernels that plan a margin, against their NumPy reference."""

from unittest.mock import patch

import cv2
import numpy as np
import pytest

from tests.footage import view, world
from tests.outpaint import reference
from tests.render.reference import Side
from vsfaststab.core.geometry import Similarity
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.picture import Layer
from vsfaststab.core.timeline import Step, Window
from vsfaststab.motion.detail import Detail
from vsfaststab.motion.flow import Match
from vsfaststab.motion.levels import normalise
from vsfaststab.motion.pairs import Pair
from vsfaststab.motion.small_picture import SmallFrame
from vsfaststab.outpaint import carry, fill, fusion, selection
from vsfaststab.outpaint.exposure import Exposure, exposure_at
from vsfaststab.outpaint.flow import WideFlow
from vsfaststab.outpaint.neighbours import links_from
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


NEIGHBOUR = np.dtype(
    [("link", "i4"), ("is_future", "i4"), ("time", "f4"), ("pose", "c8", 2), ("gain", "f4"), ("offsets", "f4", 3)]
)
ROWS = "x", "y", "cost", "brightness", "retreat", "mismatch"  # that a neighbour has over the band


def linked(steps, flows, details, small):
    return links_from(0, *map(Window.of, (steps, flows, [EXPOSURE] * len(steps), details, small)))


class Margin:
    """A frame whose top and left are missing, among neighbours whose flows are a little off."""

    def __init__(self):
        rng, known, self.light = np.random.default_rng(0), [], []
        for n, camera in enumerate(CAMERAS):
            light = cv2.blur(view(world(), camera), (3, 3)) * EXPOSURE.gain**n + 0.01 * n
            light[:6, 40:120] += 0.2 * (n == OWN) * rng.standard_normal((6, 80))  # so that the seam retreats
            picture, step = normalise(light, 0, 1), Step(SCENE_FROM[min(n + 1, 6)].inverse() @ SCENE_FROM[n], 1)
            small = SmallFrame(picture, light[8::16, 8::16, None].copy(), np.ones((18, 32)), None, None)
            flow = WideFlow.of(step, np.float32(rng.uniform(0, 0.5, (3, 34, 48))))
            known.append((step, flow, Detail(SHARPNESS[n], None, np.zeros((2, 18, 32), np.float32)), small))
            self.light.append(picture.floor + picture.level * picture.pixels)
        self.steps, self.flows, self.details, self.small = zip(*known, strict=True)
        self.links = linked(self.steps, self.flows, self.details, self.small)
        self.transform = Transform(
            OWN, Area(Layout.of_frame(256, 144), Bars(), edge_lines=Bars(top=2)), Correction(7 + 10j, 0.01j), None, 0
        )

    def planned(self):
        self.plan, self.room = plan, _ = fill.Planner(30, True).plan(self.transform, self.links.packed, OWN)
        self.band, self.chosen = self.at(plan.band, "i4", plan.nodes), self.at(plan.chosen, "i4", plan.chosen_count)
        self.points = self.transform.source_points.ravel()[self.band]
        self.near = self.at(plan.neighbours, NEIGHBOUR, plan.count)
        self.trails = self.at(plan.trails, "f4", plan.count, len(ROWS), plan.nodes)
        self.layers = (Layer * (plan.chosen_count + 1)).from_address(plan.layers)
        return self

    def followed(self):
        """With nothing chosen, and the flow's doubt as the only cost."""
        with patch.multiple(selection, MIN_SAVINGS=(np.inf,) * 2, LEAST_COST=0, TIME_COST=0, BLUR_COST=0, DOUBT_COST=1):
            return self.planned()

    def at(self, address, dtype, *shape):
        return np.ndarray(shape, dtype, self.room, address - self.plan.room).copy()

    def mesh_at(self, address):
        return self.at(address, "f4", *self.transform.mesh.nodes.shape, 2)

    def truth(self, link):
        return (SCENE_FROM[link].inverse() @ SCENE_FROM[OWN])(self.points)


def test_following():
    margin = Margin().followed()
    assert margin.near["link"].tolist() == [2, 1, 0, 4, 5, 6]
    for (link, is_future, time, pose, gain, offsets), trail in zip(margin.near, margin.trails, strict=True):
        if time == 1:
            points, doubt, shade = margin.points, 0, 0.5
        points, more = reference.followed_once(points, margin.flows[link - is_future], is_future)
        doubt, shade = doubt + more, 1.02 * shade + 0.01 if is_future else (shade - 0.01) / 1.02
        assert trail[:3] == pytest.approx(np.array([points.real, points.imag, doubt]), abs=1e-3)
        assert Similarity(*pose)(margin.points) == pytest.approx(margin.truth(link), abs=1e-3)
        assert (time, gain * shade + offsets[0]) == pytest.approx((abs(link - OWN), 0.5), abs=1e-5)


def test_selecting_and_aligning():
    trails, margin = Margin().followed().trails, Margin().planned()
    scene = margin.light, SHARPNESS, OWN, margin.transform.mesh, margin.points
    followed = trails[:, 0] + 1j * trails[:, 1]
    wanted = reference.select(*scene, margin.near, trails, 30)
    assert 2 < len(wanted) < 6
    assert margin.chosen.tolist() == list(wanted)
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
    margin = Margin().planned()
    band, colours = margin.band, [each.colours[..., 0] for each in margin.small]
    near, trails = margin.near[margin.chosen], margin.trails[margin.chosen]
    wanted_seam, wanted_backdrop = reference.fuse(colours, OWN, margin.transform, band, near, trails)
    assert margin.mesh_at(margin.plan.seam) == pytest.approx(wanted_seam, abs=1e-3)
    assert margin.mesh_at(margin.plan.backdrops)[..., 0].ravel()[band] == pytest.approx(wanted_backdrop, abs=1e-3)
    own, *layers = margin.layers
    assert (own.frame, own.side, own.gain) == (OWN, Side.OWN, 1)
    points = margin.transform.source_points.ravel()
    for layer, (link, is_future, _, pose, gain, offsets), (x, y, *rows) in zip(layers, near, trails, strict=True):
        assert (layer.frame, layer.side, layer.gain, *layer.offsets) == (link, is_future, gain, *offsets)
        assert layer.slants == margin.details[link].slants.ctypes.data
        places, blend = (margin.mesh_at(each).reshape(-1, 2) for each in (layer.points, layer.blend))
        wanted = np.array([Similarity(*pose)(points), *np.full((points.size, 2), (fusion.UNUSED_COST, 0)).T])
        wanted[:, band] = x + 1j * y, *rows[:2]
        assert np.array([places @ [1, 1j], *blend.T]) == pytest.approx(wanted, abs=1e-3)


def test_a_plan_that_lacks_room_at_any_step_is_made_again_and_keeps_to_its_own(monkeypatch):
    wanted, rooms = Margin().planned(), []

    def guarded(floats):
        rooms.append(np.full(floats + wanted.plan.room_used // 4, np.nan, np.float32))
        return rooms[-1][:floats]

    monkeypatch.setattr(fill, "scratch", guarded)
    monkeypatch.setattr(fill, "FIRST_ROOM", 127)
    found = Margin().planned()
    assert np.array_equal(found.mesh_at(found.plan.seam), wanted.mesh_at(wanted.plan.seam))
    assert len(rooms) > 5
    assert all(np.isnan(room[-(wanted.plan.room_used // 4) :]).all() for room in rooms)


def test_a_flow_of_the_wrong_size_does_not_reach_a_kernel():
    margin = Margin()
    flow = WideFlow.of(margin.steps[0], np.zeros((3, 16, 24), "f"))
    with pytest.raises(ValueError, match=r"must have \(34, 48\) cells; got \(16, 24\)"):
        linked(margin.steps[:1], [flow], margin.details, margin.small)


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
    margin = Margin()
    depth = margin.transform.source_depth = np.full((19, 33), 5, np.float32)
    depth[0, 1], depth[12, 31], depth[10, 28] = -1, -1, 100
    wanted = np.zeros(depth.shape, bool)
    wanted[:5, :6], wanted[8:17, 27:], wanted[10, 28] = True, True, False
    plan = margin.followed().plan
    assert (plan.nodes, set(margin.band)) == (96, set(np.flatnonzero(wanted)))
    assert np.array_equal([1, 1j] @ margin.at(plan.points, "f4", 2, plan.nodes), margin.points)
    assert np.array_equal(margin.at(plan.probes, "i4", plan.probe_count), np.flatnonzero(depth.flat[margin.band] > 0))
    depth[depth < 100] -= 9
    depth[3, 3] = -0.5
    plan = margin.followed().plan
    assert depth.flat[margin.band[margin.at(plan.probes, "i4", plan.probe_count)]].tolist() == [-0.5]
