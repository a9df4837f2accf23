"""Every build of the kernels that plan a margin, against their NumPy reference."""

import cv2
import numpy as np
import pytest

from tests.footage import view, world
from tests.outpaint import reference
from vsfaststab.core.geometry import Similarity
from vsfaststab.core.layout import Layout
from vsfaststab.core.mesh import mesh_over
from vsfaststab.core.timeline import Step
from vsfaststab.motion.small_picture import normalise
from vsfaststab.outpaint import alignment, carry, neighbours, selection
from vsfaststab.outpaint.flow import WideFlow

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


@pytest.mark.parametrize("is_future", [True, False])
def test_following(is_future):
    rng = np.random.default_rng(0)
    points, doubt = rng.normal(0, 60, (48, 2)) @ [1, 1j], 0
    flows = [WideFlow(pose, np.float32(rng.normal(0, 2, (3, 18, 24)))) for pose in POSES]
    for flow, *found in zip(flows, *neighbours.follow(points, flows, is_future), strict=True):
        points, more = reference.followed_once(points, flow, is_future)
        doubt += more
        assert np.array(found) == pytest.approx(np.array([points, doubt]), abs=1e-3)


@pytest.mark.parametrize("enough", [0.1, 2, 100])
def test_picking(enough):
    costs, best = np.random.default_rng(0).uniform(1, 9, (12, 37)), np.full(37, 5)
    assert (selection.pick(costs, best, enough) == reference.pick(costs, best, enough)).all()


def test_aligning():
    mesh = mesh_over(Layout.of_frame(256, 144))
    points, linear = mesh.nodes.ravel()[:192] - 12j, np.exp(-1j * np.radians(1))
    frame, neighbour = (normalise(cv2.blur(view(world(), pose), (3, 3)), 0, 1) for pose in ((0, 0, 0), (0, -20, 1)))
    true, motion = linear * (points + 20j), 2j * (points.real > 0)
    guess = true + 1.2 - 0.9j
    overlap = alignment.Overlap(frame, mesh, points, motion)
    (found,), (sums,) = overlap.compare([alignment.View.of(neighbour, 1, 0, linear)], guess[None])
    light = [picture.floor + picture.level * picture.pixels for picture in (frame, neighbour)]
    there, wanted = reference.compare(light[0], mesh, points, motion, light[1], guess, linear)
    assert found == pytest.approx(there, abs=1e-3)
    assert sums == pytest.approx(wanted, abs=1e-3)
    assert np.abs(there - true).mean() < 0.2
