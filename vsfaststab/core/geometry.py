"""The one geometric convention.

- A point is a complex number x + iy, with y downwards, in pixels of the small picture, whose pixels are square.
  The origin is the centre of the frame. Pixel centres lie half a pixel inside their edges.
- A field is an array of values on a lattice centred on that origin: `spacing` pixels between nodes.
- A flow lives on the lattice of the earlier frame and points to the later one: `later = earlier + flow`.
- A map is named `target_from_source`, and `c_from_b @ b_from_a` is `c_from_a`.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from .grid import CELL as CELL
from .grid import COARSE as COARSE

type Array = NDArray[Any]
type Flow = NDArray[np.complex64]

MIN_POOLED = 1e-4  # added to the weights of cells that are pooled, so that where none has any they count alike
MAX_SCALE = 2  # a measured zoom by more than this factor, in or out, is a failed match


class Similarity(NamedTuple):
    """The map z -> linear * z + shift."""

    linear: complex = 1
    shift: complex = 0

    def __call__(self, points: Any) -> Any:
        return self.linear * points + self.shift

    def __matmul__(self, first: "Similarity") -> "Similarity":
        return Similarity(self.linear * first.linear, self.linear * first.shift + self.shift)

    def inverse(self) -> "Similarity":
        return Similarity(1 / self.linear, -self.shift / self.linear)

    def flow(self, points: Array) -> Array:
        flow: Array = (self.linear - 1) * points + self.shift
        return flow

    def is_plausible(self) -> bool:
        return 1 / MAX_SCALE < abs(self.linear) < MAX_SCALE


@lru_cache(maxsize=64)
def lattice(shape: tuple[int, ...], spacing: float) -> Flow:
    """The positions of a field's nodes."""
    rows, columns = shape
    x, y = np.arange(columns) - (columns - 1) / 2, np.arange(rows) - (rows - 1) / 2
    points: Flow = ((x + 1j * y[:, None]) * spacing).astype(np.complex64)
    points.flags.writeable = False
    return points


def stacked(poses: Sequence[Similarity]) -> Similarity:
    """N similarities as one whose parts are (N, 1, 1), so that it maps a lattice to (N, rows, columns)."""
    linear, shift = np.array(poses, np.complex64).reshape(-1, 2).T[..., None, None]
    return Similarity(linear, shift)


def as_pairs(field: Array) -> Array:
    """Complex (...) as float32 (..., 2), which is what OpenCV takes."""
    return np.ascontiguousarray(field, np.complex64)[..., None].view(np.float32)


def as_complex(pairs: Array) -> Flow:
    return np.ascontiguousarray(pairs, np.float32).view(np.complex64)[..., 0]


def as_channels(fields: Array) -> Array:
    """Complex (N, h, w) as float32 (N, 2, h, w), which is what the networks take."""
    return np.stack([fields.real, fields.imag], axis=1, dtype=np.float32)


def from_channels(channels: Array) -> Flow:
    fields = np.empty(channels[:, 0].shape, np.complex64)
    fields.real, fields.imag = channels[:, 0], channels[:, 1]
    return fields


def remap(values: Array, index: Array, border: int = cv2.BORDER_REPLICATE) -> Array:
    """Bilinear interpolation at (rows, columns, 2) pairs of column and row."""
    return cv2.remap(values, index, None, cv2.INTER_LINEAR, borderMode=border)


def _read(field: Array, index: Array, border: int) -> Array:
    """`index` is complex64, with column + i row."""
    is_complex = field.dtype.kind == "c"
    pairs = index.reshape(-1, index.shape[-1], 1).view(np.float32)
    found = remap(as_pairs(field) if is_complex else field, pairs, border)
    return (found.view(np.complex64) if is_complex else found).reshape(index.shape + field.shape[2:])


def _index(points: Array, spacing: float, shape: tuple[int, ...]) -> Array:
    index: Array = points * (1 / spacing)
    index += complex(shape[1] - 1, shape[0] - 1) / 2
    return np.ascontiguousarray(index, np.complex64)


def sample(field: Array, spacing: float, points: Array, border: int = cv2.BORDER_REPLICATE) -> Array:
    """A (rows, columns) or (rows, columns, channels) field at points of any shape, by bilinear interpolation."""
    return _read(field, _index(points, spacing, field.shape), border)


def sample_each(fields: Sequence[Array] | Array, spacing: float, points: Array) -> Array:
    """Each of N fields of one shape, at its own of (N, ...) points. One call reads them all, side by side."""
    shape = fields[0].shape
    index = _index(points, spacing, shape).reshape(len(fields), -1)
    axis = int(shape[1] < shape[0])  # the shorter one, since OpenCV takes at most 32767 along each
    along = index.real if axis else index.imag
    along.clip(0, shape[axis] - 1, out=along)
    along += np.arange(len(fields), dtype=np.float32)[:, None] * shape[axis]
    return _read(np.concatenate(fields, axis), index, cv2.BORDER_REPLICATE).reshape(points.shape + shape[2:])


def depth_inside(points: Array, half_size: complex) -> Array:
    """How far points lie inside a centred rectangle; negative outside it."""
    depth: Array = np.minimum(half_size.real - np.abs(points.real), half_size.imag - np.abs(points.imag))
    return depth


def pool(fields: Array) -> Array:
    """Means of 2x2 cells over the last two axes: from CELL to COARSE spacing."""
    rows = fields[..., ::2, :] + fields[..., 1::2, :]
    pooled: Array = (rows[..., ::2] + rows[..., 1::2]) * 0.25
    return pooled


def steepest_steps(fields: Array) -> Array:
    """float32, from (..., rows, columns) fields: each node's greatest difference from the four nodes beside it."""
    steepest = np.zeros(fields.shape, np.float32)
    for turned, steps in ((fields, steepest), (fields.mT, steepest.mT)):
        across = np.abs(turned[..., 1:] - turned[..., :-1])
        for side in (steps[..., 1:], steps[..., :-1]):
            np.maximum(side, across, out=side)
    return steepest


def blur_each(fields: Array, window: int, sigma: float, border: int = cv2.BORDER_REFLECT_101) -> Array:
    """A Gaussian blur of each of (..., rows, columns) real fields, as the channels of one picture: 128 at most."""
    channels = fields.reshape(-1, *fields.shape[-2:]).transpose(1, 2, 0).copy()
    blurred = cv2.GaussianBlur(channels, (window, window), sigma, borderType=border).reshape(channels.shape)
    return blurred.transpose(2, 0, 1).copy().reshape(fields.shape)


def weighted_pool(fields: Array, weights: Array) -> Array:
    weights = weights + MIN_POOLED
    pooled: Array = pool(fields * weights) * (1 / pool(weights))  # dividing complex numbers is slow
    return pooled


def smeared(values: Array, hidden: Array) -> Array:
    """A copy with the hidden nodes filled smoothly from the others, by pushing down a pyramid and pulling back up."""
    planes = np.atleast_3d(values).astype(np.float32)
    weighted = np.dstack([planes, np.ones(hidden.shape, np.float32)])
    levels: list[Array] = [np.where(hidden[..., None], np.float32(0), weighted)]
    while max(levels[-1].shape[:2]) > 1:
        levels.append(cv2.pyrDown(levels[-1]))
    sums = levels.pop()
    for finer in reversed(levels[1:]):
        sums = finer + cv2.pyrUp(sums, dstsize=finer.shape[1::-1]) * (0.25 * (1 - finer[..., -1:]))
    filled = np.atleast_3d(cv2.resize(sums[..., :-1] / (sums[..., -1:] + 1e-20), hidden.shape[::-1]))
    return np.where(hidden[..., None], filled, planes).reshape(values.shape).astype(values.dtype)


def fit_similarity(points: Array, flow: Array, weights: Array, lever: float = 0) -> Similarity:
    """The weighted least-squares similarity of a flow. Points within `lever` say little of rotation and scale."""
    weights = weights.astype(np.float64) + 1e-9
    weights /= weights.sum()
    centre, mean = (weights * points).sum(), (weights * flow).sum()
    arm = points - centre
    change = (weights * arm.conj() * (flow - mean)).sum() / ((weights * np.abs(arm) ** 2).sum() + lever**2)
    return Similarity(complex(1 + change), complex(mean - change * centre))


def lucas_kanade_step(products: Sequence[Array] | Array, damping: Array | float) -> Array:
    """The complex shift that best explains a difference t by the slopes x and y, from sums of xx, xy, yy, xt and yt."""
    xx, xy, yy, xt, yt = products
    xx, yy = xx + damping, yy + damping
    step: Array = (yy * xt - xy * yt + 1j * (xx * yt - xy * xt)) * (1 / (xx * yy - xy * xy))
    return step


def smoothstep(value: Any, low: float, high: float) -> Any:
    """0 below `low`, 1 above `high`, and smooth between."""
    ramp = (value - low) / (high - low)
    ramp = ramp.clip(0, 1) if isinstance(ramp, np.ndarray) else min(max(ramp, 0), 1)
    return ramp * ramp * (3 - 2 * ramp)
