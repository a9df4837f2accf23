"""What the kernel that paints computes, in NumPy."""

from enum import IntEnum

import numpy as np

from vsfaststab.core.geometry import CELL
from vsfaststab.outpaint import holes, selection
from vsfaststab.render.kernel import Edge, hidden_guess

Side = IntEnum("Side", "PAST FUTURE OWN", start=0)  # as in native/kernels/picture.h


def _weights(kernel, t):
    if kernel == "bilinear":
        return {0: 1 - t, 1: t}
    if kernel == "lanczos":
        taps = {k: np.sinc(t - k) * np.sinc((t - k) / 3) for k in range(-2, 4)}
        return {k: weight / sum(taps.values()) for k, weight in taps.items()}
    catmull_rom = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) / 2
    sharpening = t * (1 - t) / 8
    return {k - 1: np.polyval(catmull_rom[k][::-1], t) + sharpening * (-1, 1, 1, -1)[k] for k in range(4)}


def interpolate(samples, index, kernel, lean=None):
    """With the edge repeated. `lean` is how far across each line is read, for a line down."""

    def taps(places, length):
        whole = np.floor(places).astype(int)
        return [(k, np.clip(whole + k, 0, length - 1), w) for k, w in _weights(kernel, places - whole).items()]

    total, upright = 0, taps(index.real, samples.shape[1])
    for k, row, down in taps(index.imag, len(samples)):
        line = upright if lean is None else taps(index.real + lean * (k - index.imag % 1), samples.shape[1])
        total = total + down * sum(across * samples[row, column] for _, column, across in line)
    return total


def both_ways(samples, index, kernel, lean):
    """The lower and the higher value: a strip's kernel leans, and a lone sample's does not."""
    return np.sort([interpolate(samples, index, kernel, each) for each in (None, lean)], axis=0)


def lean_of(mesh, points, layout):
    """Of the output's columns in the source, at each sample."""
    first, step = mesh.locate(layout)
    x, y = np.meshgrid(np.arange(layout.width), np.arange(layout.height))
    cells = first.real + x * step.real + 1j * np.floor(first.imag + y * step.imag)
    down = interpolate(np.diff(points, axis=0), cells, "bilinear")
    return down.real / layout.step.real / (down.imag / layout.step.imag)


def at_depth(costs, depths):
    rim = np.clip(1 - depths / selection.FEATHER, 0, 1)
    return costs * (1 + selection.EDGE_SHARE * rim**2) - selection.INVENTED_COST * np.minimum(depths, 0)


def paint(mesh, points, sources, kernel, edge, fill=None, overlay=1, plane=0, output=None):
    """As `both_ways`. `overlay` is what the output held before, and `output` its layout if that is not the sources'."""
    bare, clearance = mesh._replace(clearance=None), mesh.clearance
    own, layout = sources[0], sources[0].layout
    first, step = mesh.locate(output := output or layout)
    x, y = np.meshgrid(np.arange(output.width), np.arange(output.height))

    def dense(values):
        return interpolate(values, first + x * step.real + 1j * y * step.imag, "bilinear")

    def index_of(nodes):
        offset = dense(nodes) - layout.origin
        return offset.real / layout.step.real + 1j * offset.imag / layout.step.imag

    def place_of(index):
        return layout.origin + index.real * layout.step.real + 1j * index.imag * layout.step.imag

    def clear(index):
        return np.inf if clearance is None else at_points(clearance, 1, place_of(index))

    def sample(source, index, nodes):
        return both_ways(source.samples, index, kernel, lean_of(mesh, nodes, output))

    def own_sample(index):
        value = sample(own, index, points)
        if clearance is None:
            return value
        smear = at_points(hidden_guess(own, clearance), CELL, place_of(index))
        return value + np.clip(-clear(index), 0, 1) * (smear - value)

    def finished(value):
        start = output.origin - layout.origin
        here = x + start.real / layout.step.real + 1j * (y + start.imag / layout.step.imag)
        return np.clip(overlay + np.clip(clear(here), 0, 1) * (value - overlay), *own.limits)

    index, depth = index_of(points), bare.depth(dense(points))
    if edge == Edge.MIRROR:
        across, down = (
            n - 0.5 - abs(abs(at + 0.5) - n) for at, n in ((index.real, layout.width), (index.imag, layout.height))
        )
        index = across + 1j * down
    value = own_sample(index)
    if edge == Edge.BLANK:
        value[:, depth < 0] = own.zero
    if fill is None:
        return finished(value)

    def carried_on(layer, nodes):
        places = [index_of(nodes).real, index_of(nodes).imag]
        for axis, length in enumerate((layout.width, layout.height)):
            from_middle = places[axis] - (length - 1) / 2
            beyond = np.maximum(np.abs(from_middle) - length / 2, 0) * steps[axis]
            way = -np.sign(from_middle) * (beyond + holes.FOLD - np.abs(beyond % (2 * holes.FOLD) - holes.FOLD))
            places[axis] = places[axis] + way / steps[axis]
            slant = at_points(layer.slants[axis], CELL, place_of(places[0] + 1j * places[1]))
            places[1 - axis] = places[1 - axis] + np.clip(way, -24, 24) * slant / steps[1 - axis]
        return places[0] + 1j * places[1]

    def mixed(values, weights):
        return (values * weights[:, None]).sum(0) / weights.sum(0)

    def weight_of(cost, cheapest, blend):
        return np.maximum(1 - (cost / cheapest - 1) / blend, 0) ** 2

    steps, layers, costs, values = (layout.step.real, layout.step.imag), fill.layers, [], []
    for layer, nodes, blend, source in zip(layers, fill.points, fill.blends, sources, strict=True):
        inside, there = np.minimum(bare.depth(dense(nodes)), clear(index_of(nodes))), carried_on(layer, nodes)
        if layer.side == Side.OWN:
            seen, hidden, inside = own_sample(there), 0, np.minimum(inside, 0)
        else:
            seen = own.zero + (sample(source, there, nodes) - own.zero) * layer.gain
            hidden = 1e5 * np.clip(1 - clear(there), 0, 1)
        seen = seen + own.span * (layer.offsets[plane] + (own.role == "light") * dense(blend[..., 1]))
        faded = holes.BACKDROP_SHARE * np.clip(-inside / holes.BACKDROP_DEPTH, 0, 1)
        values.append(seen + faded * (own.zero + own.span * dense(fill.backdrops[plane][..., 0]) - seen))
        costs.append(at_depth(dense(blend[..., 0]), inside) + hidden)
    costs, values, shares, mixes = np.array(costs), np.array(values), [], []
    for side in Side:
        rows = [layer.side == side for layer in layers]
        cheapest = costs[rows].min(0)
        mixes.append(mixed(values[rows], weight_of(costs[rows], cheapest, selection.BLEND)))
        shares.append(weight_of(cheapest, costs.min(0), selection.BLEND if side == Side.OWN else fill.side_blend))
    margin = mixed(np.array(mixes), np.array(shares))
    kept = np.clip((np.minimum(depth, clear(index)) - dense(fill.seam[..., 0])) / dense(fill.seam[..., 1]), 0, 1)
    return finished(margin + kept * (value - margin))


def at_points(field, spacing, points):
    return interpolate(field, points / spacing + complex(field.shape[1] - 1, field.shape[0] - 1) / 2, "bilinear")


def lend(mesh, own, donor, loan, kernel):
    first, step = mesh.locate(layout := own.layout)
    x, y = np.meshgrid(np.arange(layout.width), np.arange(layout.height))
    among_nodes = first + x * step.real + 1j * y * step.imag
    points, share, brightness = (
        interpolate(each, among_nodes, "bilinear") for each in (loan.points, *loan.blend.transpose(2, 0, 1))
    )
    offset, (gain, offsets) = points - layout.origin, loan.exposure
    index = offset.real / layout.step.real + 1j * offset.imag / layout.step.imag
    lent = both_ways(donor.samples, index, kernel, lean_of(mesh, loan.points, layout))
    lent = own.zero + gain * (lent - donor.zero) + own.span * (offsets[0] + brightness)
    return np.clip(own.samples + share * (lent - own.samples), *own.limits)
