"""Every build of the native kernels against their NumPy reference."""

from collections import namedtuple

import numpy as np
import pytest

from tests.render import reference
from tests.render.reference import Side
from vsfaststab.core.geometry import lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.mesh import mesh_over
from vsfaststab.core.native import address
from vsfaststab.core.picture import Layer, Picture
from vsfaststab.core.planes import Plane
from vsfaststab.deblur.loans import Loan
from vsfaststab.outpaint.exposure import Exposure
from vsfaststab.outpaint.fill import Fill
from vsfaststab.render.kernel import TAPS, Edge, lend, paint

PEAKS = {np.uint8: 255, np.uint16: 1023, np.float16: 1, np.float32: 1}
pytestmark = pytest.mark.usefixtures("each_level")

Part = namedtuple("Part", "side slants gain offsets")
Meshes = namedtuple("Meshes", "layers points blends seam backdrops side_blend")


def packed(fill):
    blends, seam, backdrops = kept = [np.ascontiguousarray(each, np.float32) for each in fill[2:5]]
    layers = [
        Layer(None, *map(address, (points, blend, slants)), *slants.shape[1:], 0, side, gain, offsets)
        for (side, slants, gain, offsets), points, blend in zip(fill.layers, fill.points, blends, strict=True)
    ]
    return Fill((Layer * len(layers))(*layers), address(seam), address(backdrops), fill.side_blend, kept)


def random_plane(rng, layout, dtype):
    peak = PEAKS[dtype]
    low = -1 if peak == 1 else 0
    samples = rng.uniform(low, peak, (layout.height, layout.width + 3)).astype(dtype)[:, :-3]
    return Plane(samples, layout, "light", peak / 16, peak, (2 * low, peak))


def random_points(rng, mesh):
    shift, wobble = complex(*rng.normal(0, 7, 2)), rng.normal(0, 0.05, (*mesh.nodes.shape, 2)) @ [1, 1j]
    return np.complex64(mesh.nodes * np.exp(1j * rng.normal(0, 0.03)) + shift + wobble)


def with_overlay(layout):
    return mesh_over(layout)._replace(clearance=np.abs(lattice(layout.small_shape, 1) - 40 - 9j) - 22)


def assert_matches(painted, wanted, is_mixed=False):
    """A sample has one of the reference's two values, or in a margin a mix of them."""
    low, high = wanted
    error = np.maximum(low - painted, painted - high) if is_mixed else np.abs([painted - low, painted - high]).min(0)
    peak = PEAKS[painted.dtype.type]
    assert error.max() < 2e-3 * peak + 0.5 * (peak > 1)


def check(mesh, points, sources, kernel, edge, fill, layout=None):
    layout = layout or sources[0].layout
    canvas = np.full((layout.height + 2, layout.width + 2), 1, sources[0].samples.dtype)
    output = Picture([sources[0]._replace(samples=canvas[1:-1, 1:-1], layout=layout)])
    paint(output, [Picture([each]) for each in sources], mesh, packed(fill) if fill else points, kernel, edge)
    wanted = reference.paint(mesh, points, sources, kernel, edge, fill, output=layout)
    assert_matches(canvas[1:-1, 1:-1], wanted, is_mixed=fill is not None)
    canvas[1:-1, 1:-1] = 1
    assert (canvas == 1).all()


@pytest.mark.parametrize("kernel", TAPS)
@pytest.mark.parametrize("dtype", PEAKS)
def test_warping(kernel, dtype):
    rng = np.random.default_rng(0)
    for size, edge in (
        ((131, 70), Edge.REPEAT),
        ((96, 65), Edge.MIRROR),
        ((70, 99), Edge.BLANK),
        ((4, 4), Edge.REPEAT),
    ):
        layout = Layout.of_frame(*size)
        mesh = mesh_over(layout)
        check(mesh, random_points(rng, mesh), [random_plane(rng, layout, dtype)], kernel, edge, None)


@pytest.mark.parametrize("kernel", TAPS)
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_gentle_warps_of_tall_tiles(kernel, dtype):
    """From a shift, where whole tiles are strips, to a roll under which they are split and then given up."""
    rng, layout = np.random.default_rng(0), Layout.of_frame(262, 150, 1, 64 * 36)
    mesh, plane = mesh_over(layout), random_plane(rng, layout, dtype)
    for turn in (0, 0.004j, -0.01, 0.02 - 0.02j, 0.07j, 0.3j):
        points = np.complex64(mesh.nodes * np.exp(turn) + complex(*rng.uniform(-0.5, 0.5, 2)))
        check(mesh, points, [plane], kernel, Edge.REPEAT, None)


@pytest.mark.parametrize("edge", [Edge.MIRROR, Edge.BLANK])
def test_warping_under_an_overlay(edge):
    rng, layout = np.random.default_rng(0), Layout.of_frame(131, 70)
    mesh = with_overlay(layout)
    check(mesh, random_points(rng, mesh), [random_plane(rng, layout, np.uint16)], "bicubic", edge, None)


def random_fill(rng, mesh, pairs, leans):
    def field(*ranges):
        return np.dstack([rng.uniform(*bounds, mesh.nodes.shape) for bounds in ranges])

    def layer(side, gain=1, offsets=(0, 0, 0)):
        return Part(side, rng.uniform(-0.5, 0.5, (2, 8, 16)).astype(np.float32), gain, offsets)

    layers = [layer(Side.OWN), *(layer(side, 0.9, (0.02, 0.05, -0.03)) for side in pairs * (Side.PAST, Side.FUTURE))]
    points, blends = np.array([random_points(rng, mesh) for _ in layers]), [field((2, 3), (0, 0.1)) for _ in layers]
    points.real = points.real if leans else points.real[:, :1]
    backdrops = np.array([field((0, 1), (0, 0)) for _ in range(3)])
    return Meshes(layers, points, np.array(blends), field((2, 2), (3, 3)), backdrops, side_blend=1.5)


@pytest.mark.parametrize("dtype", PEAKS)
@pytest.mark.parametrize("leans", [True, False])
@pytest.mark.parametrize(("seed", "has_overlay", "pairs"), [(0, False, 2), (1, False, 2), (2, False, 6), (3, True, 2)])
def test_filling(dtype, seed, has_overlay, pairs, leans):
    """Where no column leans, there is only one right value."""
    rng, layout = np.random.default_rng(seed), Layout.of_frame(131, 70)
    mesh = with_overlay(layout) if has_overlay else mesh_over(layout)
    fill = random_fill(rng, mesh, pairs, leans)
    sources = [random_plane(rng, layout, dtype) for _ in range(1 + 2 * pairs)]
    check(mesh, fill.points[0], sources, "bicubic", Edge.REPEAT, fill._replace(backdrops=fill.backdrops[:1]))


@pytest.mark.parametrize("edge", [Edge.MIRROR, Edge.BLANK, Edge.FILL])
def test_an_output_that_is_larger_than_what_is_read_of_its_sources(edge):
    rng, layout = np.random.default_rng(0), Layout.of_frame(131, 70)
    read = layout.without(Bars(3, 5, 0, 2))
    mesh = with_overlay(layout)._replace(source=read)
    fill = random_fill(rng, mesh, 1, leans=False)
    sources = [random_plane(rng, read, np.uint8) for _ in range(3)]
    if edge == Edge.FILL:
        check(mesh, fill.points[0], sources, "bicubic", Edge.REPEAT, fill, layout)
    else:
        check(mesh, fill.points[0], sources[:1], "bicubic", edge, None, layout)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("roles", [("light", "chroma", "chroma"), ("light", "light", "light")])
def test_planes_that_share_their_tiles_keep_their_own_values(dtype, roles):
    rng, layout = np.random.default_rng(0), Layout.of_frame(132, 70)
    mesh, layouts = mesh_over(layout), {"light": layout, "chroma": layout.subsampled(2, 2)}
    fill = random_fill(rng, mesh, 1, leans=False)
    output, *frames = [
        [random_plane(rng, layouts[role], dtype)._replace(role=role) for role in roles] for _ in range(4)
    ]
    paint(Picture(output), [*map(Picture, frames)], mesh, packed(fill), "bicubic", Edge.REPEAT)
    for n, (painted, *sources) in enumerate(zip(output, *frames, strict=True)):
        wanted = reference.paint(mesh, fill.points[0], sources, "bicubic", Edge.REPEAT, fill=fill, plane=n)
        assert_matches(painted.samples, wanted)


@pytest.mark.parametrize("dtype", PEAKS)
def test_lending(dtype):
    rng, layout = np.random.default_rng(0), Layout.of_frame(131, 70)
    mesh, (own, donor) = mesh_over(layout), (random_plane(rng, layout, dtype) for _ in range(2))
    share, brightness = rng.uniform(-1, 1, mesh.nodes.shape).clip(0), rng.uniform(0, 0.1, mesh.nodes.shape)
    share[:3] = 0
    loan = Loan(0, random_points(rng, mesh), np.dstack([share, brightness]), Exposure(0.9, (0.02, 0, 0)))
    canvas = np.pad(own.samples, 1, constant_values=1)
    lend(Picture([own._replace(samples=canvas[1:-1, 1:-1])]), Picture([own]), Picture([donor]), mesh, loan, "bicubic")
    wanted = reference.lend(mesh, own, donor, loan, "bicubic")
    assert_matches(canvas, [np.pad(each, 1, constant_values=1) for each in wanted])


@pytest.mark.parametrize("turn", [0, 0.01j, 0.1j, -0.1 - 0.05j])
def test_black_and_white_noise_overflows_nothing(turn):
    rng, layout = np.random.default_rng(0), Layout.of_frame(262, 150, 1, 64 * 36)
    mesh, plane = mesh_over(layout), random_plane(rng, layout, np.uint8)
    points = np.complex64(mesh.nodes * np.exp(turn) + layout.step / 2)
    check(mesh, points, [plane._replace(samples=(plane.samples >> 7) * 255)], "bicubic", Edge.REPEAT, None)


@pytest.mark.parametrize("kernel", ["bicubic", "lanczos"])
@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e30, 5e4, -70])
def test_a_wild_map_reads_nothing_outside_the_plane(wild, kernel):
    layout = Layout.of_frame(64, 64)
    mesh, output = mesh_over(layout), np.zeros((64, 64), np.uint8)
    source = Plane(np.pad(np.full((64, 64), 9, np.uint8), 8)[8:-8, 8:-8], layout, "light", 0, 255, (0, 255))
    points = mesh.nodes + complex(wild, wild)
    paint(Picture([source._replace(samples=output)]), [Picture([source])], mesh, points, kernel, Edge.REPEAT)
    assert (output == 9).all()
