"""What the kernels in native/kernels compute, in NumPy."""

import numpy as np

from vsfaststab.core.geometry import CELL
from vsfaststab.outpaint import alignment
from vsfaststab.outpaint.fusion import Stack
from vsfaststab.outpaint.selection import LAYER_FEATHER
from vsfaststab.render.kernel import BACKDROP_WEIGHT, Edge, hidden_guess


def _weights(kernel, t):
    if kernel == "bilinear":
        return {0: 1 - t, 1: t}
    if kernel == "lanczos":
        taps = {k: np.sinc(t - k) * np.sinc((t - k) / 3) for k in range(-2, 4)}
        return {k: weight / sum(taps.values()) for k, weight in taps.items()}
    catmull_rom = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) / 2
    sharpening = t * (1 - t) / 8
    return {k - 1: np.polyval(catmull_rom[k][::-1], t) + sharpening * (-1, 1, 1, -1)[k] for k in range(4)}


def interpolate(samples, index, kernel):
    rows, columns = samples.shape
    x, y = np.clip(index.real, 0, columns - 1), np.clip(index.imag, 0, rows - 1)
    left, top = x.astype(int), y.astype(int)
    return sum(
        down * across * samples[np.clip(top + j, 0, rows - 1), np.clip(left + i, 0, columns - 1)]
        for j, down in _weights(kernel, y - top).items()
        for i, across in _weights(kernel, x - left).items()
    )


def paint(mesh, points, sources, kernel, edge, fill=None, overlay=1):
    """`overlay` is what the output held before."""
    bare, clearance = mesh._replace(clearance=None), mesh.clearance
    own, layout = sources[0], sources[0].layout
    first, step = mesh.locate(layout)
    x, y = np.meshgrid(np.arange(layout.width), np.arange(layout.height))

    def dense(values):
        return interpolate(values, first + x * step.real + 1j * y * step.imag, "bilinear")

    def index_of(nodes):
        offset = dense(nodes) - layout.origin
        return offset.real / layout.step.real + 1j * offset.imag / layout.step.imag

    def place_of(index):
        return layout.origin + index.real * layout.step.real + 1j * index.imag * layout.step.imag

    def nearness(depth):
        return np.maximum((0.25 + 0.5 * np.maximum(-depth, 0)) ** -4 - 8.25**-4, 0)

    def clear(index):
        return np.inf if clearance is None else at_points(clearance, 1, place_of(index))

    def finished(value):
        return np.clip(overlay + np.clip(clear(x + 1j * y), 0, 1) * (value - overlay), *own.limits)

    index, depth = index_of(points), bare.depth(dense(points))
    if edge == Edge.MIRROR:
        across, down = (n - 0.5 - abs(abs(at + 0.5) - n) for at, n in ((index.real, x.shape[1]), (index.imag, len(x))))
        index = across + 1j * down
    value = interpolate(own.samples, index, kernel)
    if clearance is not None:
        value += np.clip(-clear(index), 0, 1) * (at_points(hidden_guess(own, clearance), CELL, place_of(index)) - value)
    if edge == Edge.BLANK:
        value[depth < 0] = own.zero
    if fill is None:
        return finished(value)

    depth = np.minimum(depth, clear(index))
    left, sums = np.ones((3, *x.shape)), np.zeros((3, *x.shape))
    guess_weight = nearness(depth) + 1e6 * (depth > 0)
    guess = guess_weight * value + BACKDROP_WEIGHT * (own.zero + own.span * dense(fill.backdrop[..., 0]))
    for layer, source in zip(fill.layers, sources[1:], strict=True):
        seen = (interpolate(source.samples, index_of(layer.points), kernel) - own.zero) * layer.gain
        seen += own.zero + own.span * (layer.offsets[0] + dense(layer.blend[..., 1]))
        inside, opacity = bare.depth(dense(layer.points)), dense(layer.blend[..., 0])
        free = clear(index_of(layer.points))
        weight = left[layer.stack] * np.clip(np.minimum(inside, free) / LAYER_FEATHER, 0, 1) * opacity
        sums[layer.stack] += weight * seen
        left[layer.stack] -= weight
        guess += nearness(inside) * opacity * np.clip(free, 0, 1) * seen
        guess_weight += nearness(inside) * opacity * np.clip(free, 0, 1)
    shares = np.array([1 - dense(fill.future_share), dense(fill.future_share)])
    trusted = (shares * sums[:2]).sum(0) / np.maximum((shares * (1 - left[:2])).sum(0), 1e-12)
    rest = sums[Stack.FALLBACK] + left[Stack.FALLBACK] * guess / (guess_weight + BACKDROP_WEIGHT)
    margin = trusted + left[Stack.PAST] * left[Stack.FUTURE] * (rest - trusted)
    kept = np.clip((depth - dense(fill.seam[..., 0])) / dense(fill.seam[..., 1]), 0, 1)
    return finished(margin + kept * (value - margin))


def at_points(field, spacing, points):
    return interpolate(field, points / spacing + complex(field.shape[1] - 1, field.shape[0] - 1) / 2, "bilinear")


def moments(first, second, cell):
    def slopes(picture):
        down, across = np.gradient(np.pad(255.0 * picture, 1, "edge"))
        return (across + 1j * down)[1:-1, 1:-1]

    def mean(values):
        return values.reshape(len(values) // cell, cell, -1, cell).mean((1, 3))

    slope, discord = (slopes(first) + slopes(second)) / 2, np.abs(slopes(first) - slopes(second)) ** 2 / 4
    x, y, t = slope.real, slope.imag, 255.0 * (second - first)
    weight = np.maximum(1 - discord / (np.abs(slope) ** 2 + 0.25), 0) ** 2
    products = [
        mean(weight * a * b) - mean(weight * a) * mean(weight * b) / (mean(weight) + 1e-3 / cell**2)
        for a, b in ((x, x), (x, y), (y, y), (x, t), (y, t), (t, t))
    ]
    return np.array([*products, *map(mean, (weight * t, np.abs(slope) ** 2, discord, weight))])


def compare(frame, points, depth, neighbour, there, depth_there, linear):
    """`Overlap.compare` for one neighbour. The pictures hold brightness, and points are complex."""
    probes = np.flatnonzero((depth > alignment.SHALLOWEST) & (depth < alignment.DEEPEST))
    patch = np.add.outer(1j * np.arange(-3, 4, 2), np.arange(-3, 4, 2)).ravel()
    light, right, left, below, above = (
        at_points(frame, 1, points[probes, None] + patch + by) for by in (0, 1, -1, 1j, -1j)
    )

    def centred(values):
        return values - values.mean(-1, keepdims=True)

    gradient, scale = centred(np.stack([right - left, below - above], 1) / 2), np.abs(centred(light)).mean(1) + 0.012
    influence = (1 + np.abs(points[:, None] - points[probes]) ** 2 / alignment.SPREAD**2) ** -3
    influence = influence / influence.sum(1, keepdims=True) * (depth_there[probes] > alignment.SHALLOWEST)

    def difference_at(nodes):
        difference = light - at_points(neighbour, 1, nodes[probes, None] + linear * patch)
        return centred(difference), difference.mean(1), np.abs(centred(difference)).mean(1) / scale

    difference, _, mismatch = difference_at(there)
    weights = influence / (16 * scale**2 * (1 + mismatch**2))
    structure = np.einsum("np,pas,pbs->nab", weights, gradient, gradient) + alignment.DAMPING * np.eye(2)
    step = np.linalg.solve(structure, np.einsum("np,pas,ps->na", weights, gradient, difference)[..., None])[..., 0]
    there = there + linear * (step @ [1, 1j])
    _, brighter, mismatch = difference_at(there)
    mismatch += np.abs(brighter) / (3 * scale + 0.03)
    agrees, outer = 1 / (1 + (2 * mismatch) ** 4), depth[probes] < alignment.MIDDLE
    votes = np.stack([agrees, agrees * brighter, outer, outer * brighter, outer * mismatch, 1 + 0 * outer, mismatch])
    shown = at_points(neighbour, 1, there[:, None] + linear * np.array([-2 - 2j, 2 - 2j, -2 + 2j, 2 + 2j])).mean(1)
    return there, np.vstack([votes @ influence.T, shown])
