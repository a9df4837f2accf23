"""Every build of the kernels that paint, against their twins."""

import numpy as np
import pytest

from vsfaststab.core.geometry import lattice
from vsfaststab.core.layout import Bars, Layout
from vsfaststab.core.mesh import mesh_over
from vsfaststab.core.planes import Plane
from vsfaststab.kernels.interpolation import TAPS, interpolate
from vsfaststab.kernels.paint import Edge, Layer, Margin, MarginSettings, Side, blend_reference, paint_layers
from vsfaststab.kernels.paint_twin import blend_reference_twin, paint_layers_twin
from vsfaststab.kernels.region import DepthCosts
from vsfaststab.render.frame import behind_overlays

PEAKS = {np.uint8: 255, np.uint16: 1023, np.float16: 1, np.float32: 1}
SETTINGS = MarginSettings(DepthCosts(2, 0.6, 150, 20), 1e5, 0.25, 1.5, (0.1, 0.5), 0.1, 0.5, 5, 0.1, 24, 0.6, 20, 24)
# The bounds for sheared taps hold only if no weight depends on the values, so there no difference is a disagreement.
AGREEING = SETTINGS._replace(disagreement=(100, 200))
pytestmark = pytest.mark.usefixtures("each_level")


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


def check(kernel, twin, start, *given, is_mixed=False):
    """A strip's taps are sheared and a lone sample's are not. A sample has one of the two values, or a mix of them."""
    canvases = [np.pad(plane.samples, 1, constant_values=1) for plane in start]
    kernel([plane._replace(samples=each[1:-1, 1:-1]) for plane, each in zip(start, canvases, strict=True)], *given)
    bounds = [[plane._replace(samples=plane.samples.astype(float)) for plane in start] for _ in range(2)]
    for output, pick in zip(bounds, (np.minimum, np.maximum), strict=True):
        twin(output, *given, resample=lambda *each, pick=pick: pick(interpolate(*each), interpolate(*each[:3])))
    for canvas, low, high in zip(canvases, *bounds, strict=True):
        below, above = low.samples - canvas[1:-1, 1:-1], canvas[1:-1, 1:-1] - high.samples
        error = np.maximum(below, above) if is_mixed else np.minimum(np.abs(below), np.abs(above))
        peak = PEAKS[canvas.dtype.type]
        assert error.max() < 2e-3 * peak + 0.5 * (peak > 1)
        canvas[1:-1, 1:-1] = 1
        assert (canvas == 1).all()


def blank_like(picture, layout=None):
    planes = [plane._replace(layout=layout or plane.layout) for plane in picture]
    return [each._replace(samples=np.ones(each.layout[1::-1], each.samples.dtype)) for each in planes]


def check_painting(mesh, layers, sources, kernel, border, layout=None):
    guesses = [] if mesh.clearance is None else [behind_overlays(each, mesh.clearance) for each in sources[0]]
    given = sources, layers, mesh, kernel, border, guesses
    check(paint_layers, paint_layers_twin, blank_like(sources[0], layout), *given, is_mixed=len(layers) > 1)


def check_warp(mesh, points, plane, kernel, edge, layout=None):
    check_painting(mesh, [Layer(points)], [[plane]], kernel, edge, layout)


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
        check_warp(mesh, random_points(rng, mesh), random_plane(rng, layout, dtype), kernel, edge)


@pytest.mark.parametrize("kernel", ["bilinear", "bicubic", pytest.param("lanczos", marks=pytest.mark.slow)])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_gentle_warps_of_tall_tiles(kernel, dtype):
    """From a shift, where whole tiles are strips, to a roll under which they are split and then given up."""
    rng, layout = np.random.default_rng(0), Layout.of_frame(262, 150, 1, 64 * 36)
    mesh, plane = mesh_over(layout), random_plane(rng, layout, dtype)
    for log_linear in (0, 0.004j, -0.01, 0.02 - 0.02j, 0.07j, 0.3j):
        points = np.complex64(mesh.nodes * np.exp(log_linear) + complex(*rng.uniform(-0.5, 0.5, 2)))
        check_warp(mesh, points, plane, kernel, Edge.REPEAT)


@pytest.mark.parametrize("edge", [Edge.MIRROR, Edge.BLANK])
def test_warping_under_an_overlay(edge):
    rng, layout = np.random.default_rng(0), Layout.of_frame(131, 70)
    mesh = with_overlay(layout)
    check_warp(mesh, random_points(rng, mesh), random_plane(rng, layout, np.uint16), "bicubic", edge)


def random_fill(rng, mesh, pairs, is_sheared, colours=1):
    def field(*ranges):
        return np.dstack([rng.uniform(*bounds, mesh.nodes.shape) for bounds in ranges])

    def layer(side, gain=1, offsets=(0, 0, 0)):
        points, orientation = random_points(rng, mesh), rng.uniform(-0.5, 0.5, (2, 8, 16)).astype(np.float32)
        points.real = points.real if is_sheared else points.real[:1]
        return Layer(points, field((2, 3), (0, 0.1)), gain, offsets, side, orientation)

    layers = [layer(Side.OWN), *(layer(side, 0.9, (0.02, 0.05, -0.03)) for side in pairs * (Side.PAST, Side.FUTURE))]
    backdrops = rng.random((colours, *mesh.nodes.shape))
    return layers, Margin(field((2, 2), (3, 3)), backdrops, AGREEING if is_sheared else SETTINGS)


@pytest.mark.parametrize("dtype", PEAKS)
@pytest.mark.parametrize("is_sheared", [True, False])
@pytest.mark.parametrize(("seed", "has_overlay", "pairs"), [(0, False, 2), (1, False, 2), (2, False, 6), (3, True, 2)])
def test_filling(dtype, seed, has_overlay, pairs, is_sheared):
    """Where no column is sheared, there is only one right value."""
    rng, layout = np.random.default_rng(seed), Layout.of_frame(131, 70)
    mesh = with_overlay(layout) if has_overlay else mesh_over(layout)
    layers, margin = random_fill(rng, mesh, pairs, is_sheared)
    check_painting(mesh, layers, [[random_plane(rng, layout, dtype)] for _ in layers], "bicubic", margin)


@pytest.mark.parametrize("has_overlay", [False, True])
def test_counting_what_is_filled_and_what_no_frame_saw(has_overlay):
    rng, layout = np.random.default_rng(1), Layout.of_frame(131, 70)
    mesh = with_overlay(layout) if has_overlay else mesh_over(layout)
    (layers, margin), picture = random_fill(rng, mesh, 1, False), [random_plane(rng, layout, np.uint8)]
    holes, guesses = np.zeros((2, 70, 131), np.uint8), [np.zeros((8, 16), np.float32)]
    found, wanted = (
        paint(blank_like(picture), [picture] * 3, layers, mesh, "bilinear", margin, guesses, own)
        for paint, own in zip((paint_layers, paint_layers_twin), holes, strict=True)
    )
    assert wanted[0] > wanted[1] == holes[1].sum() > 10
    assert found == pytest.approx(wanted, abs=2)
    assert np.count_nonzero(holes[0] != holes[1]) <= 2


@pytest.mark.parametrize("edge", [Edge.MIRROR, Edge.BLANK, None])
def test_an_output_that_is_larger_than_what_is_read_of_its_sources(edge):
    rng, layout = np.random.default_rng(0), Layout.of_frame(131, 70)
    read = layout.without(Bars(3, 5, 0, 2))
    mesh = with_overlay(layout)._replace(source=read)
    layers, margin = random_fill(rng, mesh, 0 if edge else 1, is_sheared=False)
    check_painting(
        mesh, layers, [[random_plane(rng, read, np.uint8)] for _ in layers], "bicubic", edge or margin, layout
    )


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("roles", [("light", "chroma", "chroma"), ("light", "light", "light", "alpha")])
def test_planes_that_share_their_tiles_keep_their_own_values(dtype, roles):
    rng, layout = np.random.default_rng(0), Layout.of_frame(132, 70)
    mesh, layouts = mesh_over(layout), {"light": layout, "alpha": layout, "chroma": layout.subsampled(2, 2)}
    layers, margin = random_fill(rng, mesh, 1, is_sheared=False, colours=3)
    frames = [[random_plane(rng, layouts[role], dtype)._replace(role=role) for role in roles] for _ in layers]
    frames[1] = frames[1][:3]  # a neighbour need not have alpha
    check_painting(mesh, layers, frames, "bicubic", margin)


@pytest.mark.parametrize("dtype", PEAKS)
def test_blending_a_reference_frame(dtype):
    rng, layout = np.random.default_rng(0), Layout.of_frame(131, 70)
    mesh, (own, reference) = mesh_over(layout), ([random_plane(rng, layout, dtype)] for _ in range(2))
    share, brightness = rng.uniform(-1, 1, mesh.nodes.shape).clip(0), rng.uniform(0, 0.1, mesh.nodes.shape)
    share[:3] = 0
    layer = Layer(random_points(rng, mesh), np.dstack([share, brightness]), 0.9, (0.02, 0, 0))
    check(blend_reference, blend_reference_twin, own, own, reference, layer, mesh, "bicubic")


def test_frames_that_do_not_fit_never_reach_the_kernel():
    rng, layout = np.random.default_rng(0), Layout.of_frame(131, 70)
    mesh, own = mesh_over(layout), [random_plane(rng, layout, np.uint8)]
    narrower = [random_plane(rng, layout._replace(width=15), np.uint8)]
    layers, margin = random_fill(rng, mesh, 1, is_sheared=False)
    for output, sources, given in (
        ([random_plane(rng, layout, np.uint16)], [own] * 3, layers),
        (own * 2, [own] * 3, layers),
        (own, [own, own, narrower], layers),
        (own, [own] * 3, [*layers[:2], layers[2]._replace(orientation=None)]),
        (own, [own] * 3, [*layers[:2], layers[2]._replace(points=layers[2].points[1:])]),
    ):
        with pytest.raises(ValueError, match=r"must|need"):
            paint_layers(output, sources, given, mesh, "bicubic", margin)


@pytest.mark.parametrize("log_linear", [0, 0.01j, 0.1j, -0.1 - 0.05j])
def test_black_and_white_noise_overflows_nothing(log_linear):
    rng, layout = np.random.default_rng(0), Layout.of_frame(262, 150, 1, 64 * 36)
    mesh, plane = mesh_over(layout), random_plane(rng, layout, np.uint8)
    points = np.complex64(mesh.nodes * np.exp(log_linear) + layout.step / 2)
    check_warp(mesh, points, plane._replace(samples=(plane.samples >> 7) * 255), "bicubic", Edge.REPEAT)


@pytest.mark.parametrize("kernel", ["bicubic", "lanczos"])
@pytest.mark.parametrize("wild", [np.nan, np.inf, -1e30, 5e4, -70])
def test_a_wild_map_reads_nothing_outside_the_plane(wild, kernel):
    layout = Layout.of_frame(64, 64)
    mesh, output = mesh_over(layout), np.zeros((64, 64), np.uint8)
    source = Plane(np.pad(np.full((64, 64), 9, np.uint8), 8)[8:-8, 8:-8], layout, "light", 0, 255, (0, 255))
    points = mesh.nodes + complex(wild, wild)
    paint_layers([source._replace(samples=output)], [[source]], [Layer(points)], mesh, kernel, Edge.REPEAT)
    assert (output == 9).all()
