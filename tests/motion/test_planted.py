"""The steps that measure motion without a network, each on a planted answer."""

import cv2
import numpy as np
import pytest

from tests.footage import paste, view, world
from vsfaststab.core.geometry import Similarity, lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.planes import Plane
from vsfaststab.core.timeline import Window
from vsfaststab.motion import detail, levels, masks, moments, shrinking
from vsfaststab.motion.flow import Match
from vsfaststab.motion.inverse_search import dis_flow
from vsfaststab.motion.levels import SmallPicture
from vsfaststab.motion.rough_pose import rough_pose
from vsfaststab.motion.small_picture import SmallFrame
from vsfaststab.options import CLOSE, QUICK, USUAL


def places_of(layout):
    x, y = np.meshgrid(np.arange(layout.width), np.arange(layout.height))
    return layout.origin + x * layout.step.real + 1j * y * layout.step.imag


@pytest.mark.parametrize(
    ("layout", "spacing"),
    [
        (Layout.of_frame(333, 191, area=9000), 1),
        (Layout.of_frame(720, 480, 1.2, area=9000).field(1), 1),
        (Layout.of_frame(640, 360).without(Bars(50, 3, 0, 41)).subsampled(2, 2), 16),
        (Layout.of_frame(32, 36).subsampled(2, 1), 1),
    ],
    ids=["odd", "field", "chroma between bars", "tiny"],
)
def test_shrinking_leaves_a_ramp_in_its_place(layout, spacing):
    plane, nodes = np.float32((places_of(layout) * (2 - 3j)).real), lattice((8, 12), spacing)
    assert shrinking.resample(plane, layout, nodes.shape, spacing) == pytest.approx((nodes * (2 - 3j)).real, abs=0.05)


def test_shrinking_takes_out_detail_that_would_alias():
    layout = Layout.of_frame(1280, 720)
    stripes = np.float32(np.sin(2 * np.pi * 0.8 * places_of(layout).real))  # 0.8 cycles a pixel of the small picture
    assert np.abs(shrinking.resample(stripes, layout, (64, 64))).max() < 0.1


@pytest.mark.parametrize(
    ("roles", "grey"), [(["light"], 40), (["light", "chroma", "chroma", "alpha"], 40), (["light"] * 3, 85)]
)
def test_shrinking_a_whole_frame(roles, grey):
    whole, values = Layout.of_frame(332, 190, area=9000), (40, 100, 100, 7)
    layouts = [whole.subsampled(2, 2) if role == "chroma" else whole for role in roles]
    planes = [
        Plane(np.full(layout[1::-1], value, np.uint8), layout, role, 16, 200, (0, 255))
        for layout, role, value in zip(layouts, roles, values, strict=False)
    ]
    found, colours = shrinking.grey_and_colours(planes, whole)
    assert found == pytest.approx(np.full(whole.small_shape, grey), abs=1e-3)
    assert colours == pytest.approx(np.broadcast_to([0.12, 0.42, 0.42][: len(roles)], colours.shape), abs=1e-5)


def test_block_means():
    picture = np.random.default_rng(0).random((48, 304), np.float32)
    assert shrinking.block_means(picture, 16) == pytest.approx(picture.reshape(3, 16, 19, 16).mean((1, 3)), abs=1e-5)


def test_a_corner_has_texture_and_an_edge_or_noise_has_little():
    x, y = np.meshgrid(np.arange(64), np.arange(64))
    still, edge = np.zeros((8, 8)), np.uint8(128 + 9 * np.sin(x / 3))
    corners, noise = (
        edge + np.uint8(9 + 9 * np.sin(y / 3)),
        np.random.default_rng(0).integers(0, 99, (2, 64, 64), np.uint8),
    )
    textures = [moments.summarise(*pair, still).texture.mean() for pair in ((corners,) * 2, (edge,) * 2, noise)]
    assert textures[0] > 0.3 > 0.1 > max(textures[1:])


def test_a_cell_whose_flow_leaves_the_picture_is_not_visible():
    picture = np.zeros((32, 32), np.uint8)
    assert moments.summarise(picture, picture, np.full((4, 4), 12)).visible[1].tolist() == [1, 1, 0.5, 0]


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


def detail_of(picture):
    small = SmallFrame(SmallPicture(np.uint8(picture), 0, 1 / 255), None, np.ones((8, 8), bool), None, None, None)
    return detail.details_of(range(1), Window.of([small]))[0]


def test_the_orientation_of_slanting_lines():
    x, y = np.meshgrid(np.arange(64), np.arange(64))
    found = detail_of(128 + 100 * np.sin((y - 0.7 * x) / 3))
    assert found.orientation[0, 2:-2, 2:-2] == pytest.approx(np.full((4, 4), 0.7), abs=0.05)
    assert found.contrast[2:-2, 2:-2] == pytest.approx(np.full((4, 4), 0.25), abs=0.05)


def test_blur_lowers_the_sharpness_and_dimming_does_not():
    picture = np.random.default_rng(0).uniform(0, 255, (64, 64))
    sharp, dim, blurred = (detail_of(each).sharpness for each in (picture, picture / 1.5, cv2.blur(picture, (5, 5))))
    assert dim == pytest.approx(sharp, abs=0.1)
    assert blurred < sharp - 0.3


@pytest.fixture
def match():
    rng, points = np.random.default_rng(0), lattice((18, 22), 8)
    flow = Similarity(1.01 + 0.02j, 3 - 1j).flow(points) + rng.normal(0, 0.1, (18, 22, 2)) @ [1, 1j]
    flow[5:14, :13] += 4
    return Match(np.complex64(flow), *rng.uniform(0.2, 1, (2, 18, 22)).astype(np.float32))


def test_the_rough_pose_is_that_of_the_majority(match):
    pose, miss = rough_pose(match, match.evidence)
    assert np.abs(pose(match.points) - Similarity(1.01 + 0.02j, 3 - 1j)(match.points)).max() < 0.15
    assert 0.1 < miss < 0.25


@pytest.mark.parametrize("weight", [0, np.nan])
def test_with_no_evidence_the_rough_pose_is_still(match, weight):
    assert rough_pose(match, np.full(match.flow.shape, weight)) == (Similarity(), 0)


def test_a_mask_rises_on_the_layer_and_falls_off_it_but_is_never_certain(match):
    mask = masks.follow_layer(match, None, 0.2, 12).mask
    assert mask[5:14, :13].max() < 0.25 < 0.35 < mask[:5].min()
    for _ in range(30):
        mask = masks.follow_layer(match._replace(confidence=np.ones_like(mask)), mask, 0.2, 12).mask
    assert 0.01 < mask.min() < 0.05 < 0.9 < mask.max() < 0.99


@pytest.mark.parametrize("shape", [(64, 80), (67, 131)])
def test_normalising(shape):
    grey = np.float32(40 + 90 * view(world(), (0, 0, 0), shape[::-1]))
    spots = np.sort(grey[np.ix_(*map(levels._spots_along, shape))], axis=None)
    low, high = spots[len(spots) // 50], spots[-1 - len(spots) // 50]
    pixels, floor, level, is_blank = levels.normalise(grey, 16, 235)
    assert (219 * level, 16 + 219 * (floor + 128 * level)) == pytest.approx(((high - low) / 200, (high + low) / 2))
    assert pixels == pytest.approx(np.clip(((grey - 16) / 219 - floor) / level, 0, 255), abs=0.501)
    assert not is_blank


@pytest.mark.parametrize("period", [5, 7, 14])
def test_a_fence_has_one_contrast_wherever_its_wires_fall(period):
    wires = np.arange(300) % period < 2
    grey = np.where(wires[:, None] | wires, 200, 40 + 30 * world()[:300, :300])
    found = [levels.normalise(grey[shift:, shift:][:144, :256]).level for shift in range(period)]
    assert max(found) < 1.1 * min(found)


def test_a_flat_picture_is_blank_and_a_planet_in_grain_is_not_clipped():
    assert levels.normalise(np.full((64, 80), 90)).is_blank
    grey = np.random.default_rng(0).normal(20, 3, (144, 256))
    grey[60:68, 100:108] = 220
    pixels = levels.normalise(grey).pixels
    assert 200 < pixels.max() < 255
