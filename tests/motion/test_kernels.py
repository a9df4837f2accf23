"""Every build of the kernels that measure motion, against their reference or a planted answer."""

import cv2
import numpy as np
import pytest

from tests.footage import paste, view, world
from tests.motion import reference
from tests.render.reference import at_points
from vsfaststab.core import native
from vsfaststab.core.geometry import CELL, Similarity, depth_inside, lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.picture import Picture
from vsfaststab.core.planes import Plane
from vsfaststab.core.timeline import Window
from vsfaststab.motion import bars, detail, levels, masks, moments, shrinking
from vsfaststab.motion.flow import Match
from vsfaststab.motion.inverse_search import dis_flow
from vsfaststab.motion.levels import SmallPicture
from vsfaststab.motion.rough_pose import rough_pose
from vsfaststab.motion.small_picture import SmallFrame
from vsfaststab.options import CLOSE, QUICK, USUAL

pytestmark = pytest.mark.usefixtures("each_level")


def test_an_address_is_that_of_the_first_sample():
    for array in (np.zeros(3), np.zeros((4, 5))[::-1, 2:], np.frombuffer(b"read only", np.uint8)):
        assert native.address(array) == array.ctypes.data


@pytest.mark.parametrize("dtype", native.SAMPLE_TYPES)
@pytest.mark.parametrize(
    ("layout", "spacing"),
    [
        (Layout.of_frame(333, 191, area=9000), 1),
        (Layout.of_frame(720, 480, 1.2, area=9000).field(1), 1),
        (Layout.of_frame(640, 360).without(Bars(50, 3, 0, 41)).subsampled(2, 2), 16),
        (Layout.of_frame(16, 18).subsampled(4, 1), 1),
    ],
    ids=["odd", "field", "chroma between bars", "tiny"],
)
def test_shrinking(dtype, layout, spacing):
    plane = np.random.default_rng(0).uniform(0, 255, (layout.height, layout.width + 3)).astype(dtype)[:, 3:]
    if dtype == np.float32:
        plane[1, :3] = np.nan, np.inf, -1e30
    shape = 64 // spacing + 5, 112 // spacing + 3
    wanted = reference.resample(plane, layout, shape, spacing)
    assert shrinking.resample(plane, layout, shape, spacing) == pytest.approx(wanted, abs=0.02, rel=1e-4)


@pytest.mark.parametrize("roles", [["light"], ["light", "chroma", "chroma", "alpha"], ["light"] * 3])
def test_shrinking_a_whole_frame(roles):
    rng, whole = np.random.default_rng(0), Layout.of_frame(332, 190, area=9000)
    planes, light, colours = [], [], []
    for role in roles:
        layout = whole.subsampled(2, 2) if role == "chroma" else whole
        samples = rng.integers(0, 256, (layout.height, layout.width), np.uint8)
        planes.append(Plane(samples, layout, role, zero := rng.uniform(0, 99), span := rng.uniform(99, 255), (0, 255)))
        rows, columns = whole.small_shape
        if role == "light":
            light.append(reference.resample(samples, layout, (rows, columns), 1))
            colours.append((light[-1].reshape(-1, 16, columns // 16, 16).mean((1, 3)) - zero) / span)
        elif role == "chroma":
            colours.append((reference.resample(samples, layout, (rows // 16, columns // 16), 16) - zero) / span)
    grey, found = shrinking.grey_and_colours(Picture(planes), whole)
    assert grey == pytest.approx(np.average(light, 0, [1, 2, 1][: len(light)]), abs=0.02)
    assert found == pytest.approx(np.dstack(colours), abs=1e-3)


@pytest.mark.parametrize("dtype", native.SAMPLE_TYPES)
@pytest.mark.parametrize("side", range(4))
def test_the_darkest_edge(dtype, side):
    samples = np.random.default_rng(side).uniform(100, 255, (61, 304)).astype(dtype)[:, 3:]
    edge = (samples[:, 0], samples[0, ::3], samples[:, -1], samples[-1, ::3])[side]
    edge //= 2
    picture = Picture([Plane(samples, Layout.of_frame(301, 61), "light", 0, 255, (0, 255))])
    assert bars.darkest_edge(picture) == pytest.approx(edge.mean(dtype=float), abs=1e-3)


def test_block_means():
    picture = np.random.default_rng(0).random((48, 304), np.float32)
    assert shrinking.block_means(picture, 16) == pytest.approx(picture.reshape(3, 16, 19, 16).mean((1, 3)), abs=1e-5)


@pytest.mark.parametrize("shape", [(72, 152), (32, 16)])
def test_summing_up_cells(shape):
    rng, pixels = np.random.default_rng(0), lattice(shape, 1)
    first, second = (np.uint8(250 * view(world(), (x, 0, 0), shape[::-1]) + rng.normal(0, 2, shape)) for x in (0, 2))
    flow = rng.normal(0, 1.5, (shape[0] // CELL, shape[1] // CELL, 2)) @ [1, 1j] - 2
    found, aligned = moments.summarise(first, second, flow), moments.align(first, second, flow)
    pictures = first / 255, at_points(second / 255, 1, pixels + at_points(flow, CELL, pixels))
    halves = reference.moments(*(cv2.pyrDown(each, borderType=cv2.BORDER_REPLICATE) for each in pictures), 4)
    assert np.array(aligned) == pytest.approx(np.array(pictures), abs=1e-4)
    assert found.moments == pytest.approx(np.vstack([reference.moments(*pictures, 8), halves]), rel=1e-3, abs=5e-3)

    xx, xy, yy, *_, discord, _ = halves
    pinning = (xx * yy - xy**2) / (xx + yy + 1e-3) + moments.EDGE_SHARE * (xx + yy)
    depth = depth_inside(lattice(flow.shape, CELL) + flow, complex(*shape[::-1]) / 2)
    assert found.texture == pytest.approx(pinning / (pinning + moments.HALF_PINNED + discord), abs=1e-3)
    assert found.visible == pytest.approx(np.clip(depth / CELL + 0.5, 0, 1), abs=1e-4)
    assert found.initial_flow == pytest.approx(np.array([flow.real, flow.imag]), abs=1e-5)


@pytest.mark.parametrize("search", [QUICK, USUAL, CLOSE])
@pytest.mark.parametrize("shift", [1.3 - 0.6j, -27 + 12j])
def test_the_search_finds_a_scene_and_a_thing_in_it(search, shift):
    first, second = (
        np.uint8(255 * paste(view(world(), (-by.real, -by.imag, 0), (432, 272)), world(1)[:120, :120], x, 70))
        for by, x in ((0j, 200), (shift, 205 + shift.real))
    )
    flow = dis_flow(first, second, search)
    assert np.median(np.abs(flow[4:-4, 6:20] - shift)) < 0.4
    assert np.median(np.abs(flow[13:20, 29:36] - 5 - shift.real)) < 2**search.halvings / 2  # half a pixel of its own


@pytest.mark.parametrize("size", [(64, 64), (272, 80)])
def test_detail(size):
    pixels = np.uint8(255 * view(world(), (0, 0, 0), size))
    usable = np.ones((size[1] // CELL, size[0] // CELL), bool)
    found = detail.detail_at(0, Window.of([SmallFrame(SmallPicture(pixels, 0, 1), None, usable, None, None)]))
    for each, wanted in zip(found, reference.detail_of(pixels), strict=True):
        assert each == pytest.approx(wanted, abs=1e-3)


@pytest.fixture
def match():
    rng, points = np.random.default_rng(0), lattice((18, 22), CELL)
    flow = Similarity(1.01 + 0.02j, 3 - 1j).flow(points) + rng.normal(0, 0.1, (18, 22, 2)) @ [1, 1j]
    flow[5:14, :13] += 4
    return Match(np.complex64(flow), *rng.uniform(0.2, 1, (2, 18, 22)).astype(np.float32))


def test_the_rough_pose_is_that_of_the_majority(match):
    (pose, miss), (wanted, wanted_miss) = (each(match, match.evidence) for each in (rough_pose, reference.rough_pose))
    assert (*pose, miss) == pytest.approx((*wanted, wanted_miss), abs=1e-4)
    assert np.abs(pose(match.points) - Similarity(1.01 + 0.02j, 3 - 1j)(match.points)).max() < 0.15


@pytest.mark.parametrize("weight", [0, np.nan])
def test_with_no_evidence_the_rough_pose_is_still(match, weight):
    assert rough_pose(match, np.full(match.flow.shape, weight)) == (Similarity(), 0)


def test_following_a_layer(match):
    later = np.random.default_rng(1).random(match.flow.shape)
    wanted = reference.follow_layer(match, later, 0.2, 12)
    assert masks.follow_layer(match, later, 0.2, 12).mask == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("shape", [(64, 80), (67, 131)])
def test_normalising(shape):
    grey = np.float32(40 + 90 * view(world(), (0, 0, 0), shape[::-1]))
    spots = np.sort(grey[3::7, 3::7], axis=None)
    low, high = spots[len(spots) // levels.EXTREMES], spots[-1 - len(spots) // levels.EXTREMES]
    pixels, floor, level, is_blank = levels.normalise(grey, 16, 235)
    assert (219 * level, 16 + 219 * (floor + 128 * level)) == pytest.approx(((high - low) / 200, (high + low) / 2))
    assert pixels == pytest.approx(np.clip(((grey - 16) / 219 - floor) / level, 0, 255), abs=0.501)
    assert not is_blank


def test_a_flat_picture_is_blank_and_a_planet_in_grain_is_not_clipped():
    assert levels.normalise(np.full((64, 80), 90)).is_blank
    grey = np.random.default_rng(0).normal(20, 3, (144, 256))
    grey[60:68, 100:108] = 220
    pixels = levels.normalise(grey).pixels
    assert 200 < pixels.max() < 255
