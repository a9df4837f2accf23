"""The twins of paint.py: every sample of a plane at once, from full-size maps.

The kernel resamples most tiles across and then down, which shears its taps along the output's columns. So the twins
take a `resample`, through which the tests can give both the upright and the sheared value.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..core.geometry import CELL, Array, depth_inside
from ..core.layout import Layout
from ..core.mesh import Mesh
from ..core.planes import Picture, Plane
from .interpolation import at_points, interpolate
from .paint import Edge, Layer, Margin, MarginSettings, Side

type Resample = Callable[[Array, Array, str, Array], Array]  # with the arguments of `interpolate`


class _PlanePainter:
    """For one plane of the output. Every array that it gives has that plane's shape."""

    def __init__(self, number: int, output: Plane, own: Plane, mesh: Mesh, kernel: str, resample: Resample) -> None:
        self.number, self.own, self.mesh, self._kernel, self._resample = number, own, mesh, kernel, resample
        x, y = np.meshgrid(np.arange(output.layout.width), np.arange(output.layout.height))
        self.places = output.layout.origin + _scaled(x + 1j * y, output.layout.step)
        self.behind_overlays: Array | None = None

    def _among_nodes(self, shape: tuple[int, ...]) -> Array:
        half = self.mesh.half_size
        per_pixel = complex((shape[1] - 1) / half.real, (shape[0] - 1) / half.imag) / 2
        return _scaled(self.places - self.mesh.centre + half, per_pixel)

    def dense(self, values: Array) -> Array:
        return interpolate(values, self._among_nodes(values.shape))

    def clearance(self, places: Array) -> Array:
        return (
            np.full(places.shape, np.inf) if self.mesh.clearance is None else at_points(self.mesh.clearance, 1, places)
        )

    def inside(self, places: Array) -> Array:
        return depth_inside(places - self.own.layout.centre, self.own.layout.half_size)

    def read(self, source: Plane, layer: Layer, places: Array) -> Array:
        per_sample = complex(1 / source.layout.step.real, 1 / source.layout.step.imag)
        nodes = self._among_nodes(layer.points.shape)
        down = _scaled(interpolate(np.diff(layer.points, axis=0), nodes.real + 1j * np.floor(nodes.imag)), per_sample)
        samples = np.nan_to_num(source.samples.astype(float), posinf=0, neginf=0)
        index = _scaled(places - source.layout.origin, per_sample)
        return self._resample(samples, index, self._kernel, down.real / down.imag)

    def read_own(self, layer: Layer, places: Array) -> Array:
        value = self.read(self.own, layer, places)
        if self.behind_overlays is not None:
            value += np.clip(-self.clearance(places), 0, 1) * (at_points(self.behind_overlays, CELL, places) - value)
        return value

    def matched(self, picture: Picture, layer: Layer, places: Array, is_own: bool = False) -> Array:
        """A layer's values in the frame's range and exposure. If it lacks the frame's kind of alpha, that shows."""
        own, has_plane = self.own, len(picture) > self.number
        source = picture[self.number] if has_plane and picture[self.number].samples.dtype == own.samples.dtype else own
        value = self.read_own(layer, places) if is_own else self.read(source, layer, places)
        if own.role == "alpha":
            return np.asarray(value * own.span / source.span)
        assert layer.blend is not None
        offset = layer.offsets[self.number] + (own.role == "light") * self.dense(layer.blend[..., 1])
        return np.asarray(own.zero + own.span * (layer.gain * (value - source.zero) / source.span + offset))


def _scaled(points: Array, factors: complex) -> Array:
    return np.asarray(points.real * factors.real + 1j * points.imag * factors.imag)


def _store(output: Plane, values: Array) -> None:
    clipped = np.clip(values, *output.limits)
    output.samples[:] = clipped if output.samples.dtype.kind == "f" else np.floor(clipped + 0.5)


def paint_layers_twin(
    output: Picture,
    sources: Sequence[Picture],
    layers: Sequence[Layer],
    mesh: Mesh,
    kernel: str,
    border: Edge | Margin,
    behind_overlays: Sequence[Array] = (),
    holes: Array | None = None,
    resample: Resample = interpolate,
) -> tuple[int, int]:
    counts = []
    for number, (painted, own) in enumerate(zip(output, sources[0], strict=True)):
        painter = _PlanePainter(number, painted, own, mesh, kernel, resample)
        painter.behind_overlays = None if mesh.clearance is None else behind_overlays[number]
        places, shown = painter.dense(layers[0].points), np.clip(painter.clearance(painter.places), 0, 1)
        depth, is_unseen = painter.inside(places), np.zeros(places.shape, bool)
        value = painter.read_own(layers[0], _mirrored(places, own.layout) if border is Edge.MIRROR else places)
        if border is Edge.BLANK:
            value[depth < 0] = own.zero
        if isinstance(border, Margin):
            depth = np.minimum(depth, painter.clearance(places))
            fill, extrapolated = _mix(painter, sources, layers, border)
            kept = np.clip((depth - painter.dense(border.seam[..., 0])) / painter.dense(border.seam[..., 1]), 0, 1)
            value, is_unseen = fill + kept * (value - fill), extrapolated > 0.5
        _store(painted, painted.samples + shown * (value - painted.samples))
        is_outside = (depth < 0) & (shown > 0)
        counts.append((int(is_outside.sum()), int((is_outside & is_unseen).sum())))
        if holes is not None and number == 0:
            holes[is_outside & is_unseen] = 1
    return counts[0]


def _mirrored(places: Array, layout: Layout) -> Array:
    corner, size = layout.centre - layout.half_size, 2 * layout.half_size
    x, y = np.abs((places - corner).real), np.abs((places - corner).imag)
    return np.asarray(corner + size - np.abs(x - size.real) - 1j * np.abs(y - size.imag))


def _moved_inwards(places: Array, layout: Layout, orientation: Array, settings: MarginSettings, folds: bool) -> Array:
    """The places that are shown for those beyond a layer's edge: those that are carried on, or the mirrored ones."""
    for axis, (normal, along) in enumerate(((1, 1j), (1j, 1))):
        from_middle = ((places - layout.centre) / normal).real
        beyond = np.maximum(np.abs(from_middle) - (layout.half_size / normal).real, 0)
        to_and_fro = settings.fold - np.abs(beyond % (2 * settings.fold) - settings.fold)
        way = -np.sign(from_middle) * (beyond + (to_and_fro if folds else np.minimum(beyond, settings.edge_inset)))
        places = places + normal * way
        slope = at_points(orientation[axis], CELL, places)
        places = places + along * slope * np.clip(way, -settings.line_reach, settings.line_reach)
    return places


def _mix(painter: _PlanePainter, sources: Sequence[Picture], layers: Sequence[Layer], margin: Margin) -> Array:
    """(2, height, width): the margin's values, and the share of them that is extrapolated."""
    own, settings, all_costs, all_values = painter.own, margin.settings, [], []
    for picture, layer in zip(sources, layers, strict=True):
        assert layer.blend is not None and layer.orientation is not None
        places, is_own = painter.dense(layer.points), layer.side == Side.OWN
        # The frame itself never counts as deep, or it would win back what the seam gave up.
        depth = np.minimum(np.minimum(painter.inside(places), painter.clearance(places)), 0 if is_own else np.inf)
        carried, shown = (_moved_inwards(places, own.layout, layer.orientation, settings, f) for f in (False, True))
        value, folded = (painter.matched(picture, layer, each, is_own) for each in (carried, shown))
        value += np.clip(folded - value, -settings.grain * own.span, settings.grain * own.span)
        if own.role != "alpha":
            backdrop = own.zero + own.span * painter.dense(margin.backdrops[painter.number])
            value += settings.backdrop_share * np.clip(-depth / settings.backdrop_depth, 0, 1) * (backdrop - value)
        cost = settings.depth_costs.at_depth(painter.dense(layer.blend[..., 0]), depth)
        all_costs.append(cost + (not is_own) * settings.overlay_cost * np.clip(1 - painter.clearance(shown), 0, 1))
        all_values.append([value, depth < 0])

    def weight_of(cost: Array, cheapest: Array, blend: Array | float) -> Array:
        return np.asarray(np.maximum(1 - (cost / cheapest - 1) / blend, 0) ** 2)

    def mean(values: Array, weights: Array) -> Array:
        return np.asarray((values * weights[:, None]).sum(0) / weights.sum(0))

    costs, values, sides = np.array(all_costs), np.array(all_values), sorted({layer.side for layer in layers})
    members = [[layer.side == side for layer in layers] for side in sides]
    cheapest = np.array([costs[rows].min(0) for rows in members])
    mixes = np.array([mean(values[r], weight_of(costs[r], costs[r].min(0), settings.blend)) for r in members])

    blends = np.array([settings.blend if side == Side.OWN else settings.side_blend for side in sides])[:, None, None]
    wide, crisp = (weight_of(cheapest, cheapest.min(0), each) for each in (blends, settings.crisp_blend))
    best = np.take_along_axis(mixes[:, 0], cheapest.argmin(0)[None], 0)
    disagrees = np.interp(np.abs(mixes[:, 0] - best) / own.span, settings.disagreement, (0, 1))
    return mean(mixes, wide + disagrees * (crisp - wide))


def blend_reference_twin(
    output: Picture,
    own: Picture,
    reference: Picture,
    layer: Layer,
    mesh: Mesh,
    kernel: str,
    resample: Resample = interpolate,
) -> None:
    assert layer.blend is not None
    for number, painted in enumerate(output):
        painter = _PlanePainter(number, painted, own[number], mesh, kernel, resample)
        value = painter.matched(reference, layer, painter.dense(layer.points))
        share = np.clip(painter.dense(layer.blend[..., 0]), 0, 1)
        _store(painted, painted.samples + share * (value - painted.samples))
