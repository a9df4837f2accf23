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

type Array = NDArray[Any]
type Flow = NDArray[np.complex64]

CELL = 8  # pixels between the nodes of the flow and its confidence: enough texture to match by
COARSE = 16  # pixels between the nodes of pose, warp and outpainting, whose fields are smoother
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
        return (self.linear - 1) * points + self.shift

    @property
    def numbers(self) -> tuple[float, float, float, float]:
        """As the kernels take it."""
        return self.linear.real, self.linear.imag, self.shift.real, self.shift.imag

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


def flows_of(poses: Sequence[Similarity], points: Array) -> Flow:
    """(poses, rows, columns)."""
    flows = np.empty((len(poses), *points.shape), np.complex64)
    for (linear, shift), flow in zip(poses, flows, strict=True):  # NumPy broadcasts complex numbers slowly
        np.add(np.multiply(points, np.complex64(linear - 1), flow), np.complex64(shift), flow)
    return flows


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
    """Bilinear interpolation at pairs of column and row."""
    return cv2.remap(values, index, None, cv2.INTER_LINEAR, borderMode=border)


def sample(field: Array, spacing: float, points: Array, border: int = cv2.BORDER_REPLICATE) -> Array:
    """Interpolate a field at a 2-D array of points."""
    rows, columns = field.shape[:2]
    index = as_pairs(points * (1 / spacing) + complex(columns - 1, rows - 1) / 2)
    return as_complex(remap(as_pairs(field), index, border)) if field.dtype.kind == "c" else remap(field, index, border)


def sample_each(fields: Sequence[Array], spacing: float, points: Array) -> Array:
    """Each (rows, columns, channels) field at its own 2-D array of points, stacked. One remap reads them all."""
    rows, columns, channels = fields[0].shape
    index = as_pairs(points * (1 / spacing) + complex(columns - 1, rows - 1) / 2)
    down = index[..., 1]
    np.minimum(np.maximum(down, 0), rows - 1, out=down)
    down += rows * np.arange(len(fields), dtype=np.float32)[:, None, None]
    return remap(np.concatenate(fields), index.reshape(-1, points.shape[2], 2)).reshape(*points.shape, channels)


def sample_moved(fields: Sequence[Array], poses: Sequence[Similarity]) -> Array:
    """Each (rows, columns, channels) field at COARSE spacing, read where its pose takes the nodes."""
    linear, shift = np.array(poses, np.complex64).T[..., None, None]
    return sample_each(fields, COARSE, linear * lattice(fields[0].shape[:2], COARSE) + shift)


def depth_inside(points: Array, half_size: complex) -> Array:
    """How far points lie inside a centred rectangle; negative outside it."""
    depth: Array = np.minimum(half_size.real - np.abs(points.real), half_size.imag - np.abs(points.imag))
    return depth


def pool(fields: Array) -> Array:
    """Means of 2x2 cells over the last two axes: from CELL to COARSE spacing."""
    rows = fields[..., ::2, :] + fields[..., 1::2, :]
    pooled: Array = (rows[..., ::2] + rows[..., 1::2]) * 0.25
    return pooled


def weighted_pool(fields: Array, weights: Array) -> Array:
    weights = weights + MIN_POOLED
    pooled: Array = pool(fields * weights) / pool(weights)
    return pooled


def smeared(values: Array, hidden: Array) -> Array:
    """A copy with the hidden nodes filled smoothly from the others, by pushing down a pyramid and pulling back up."""
    planes = np.atleast_3d(values).astype(np.float32)
    levels = [np.where(hidden[..., None], np.float32(0), np.dstack([planes, np.ones(hidden.shape, np.float32)]))]
    while max(levels[-1].shape[:2]) > 1:
        levels.append(cv2.pyrDown(levels[-1]))
    sums = levels.pop()
    for finer in reversed(levels[1:]):
        sums = finer + cv2.pyrUp(sums, dstsize=finer.shape[1::-1]) * (0.25 * (1 - finer[..., -1:]))
    filled = np.atleast_3d(cv2.resize(sums[..., :-1] / (sums[..., -1:] + 1e-20), hidden.shape[::-1]))
    return np.where(hidden[..., None], filled, planes).reshape(values.shape).astype(values.dtype)


def fit_similarity(points: Array, flow: Array, weights: Array, lever: float = 0) -> Similarity:
    """The weighted least-squares similarity of a flow. Points within `lever` say little of roll and zoom."""
    weights = weights.astype(np.float64) + 1e-9
    weights /= weights.sum()
    centre, mean = (weights * points).sum(), (weights * flow).sum()
    arm = points - centre
    change = (weights * arm.conj() * (flow - mean)).sum() / ((weights * np.abs(arm) ** 2).sum() + lever**2)
    return Similarity(complex(1 + change), complex(mean - change * centre))


def median(values: Array) -> float:
    """As `np.median`, whose first call imports `numpy.ma`, which is slow."""
    ordered = np.sort(values, axis=None)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def smoothstep(value: Any, low: float, high: float) -> Any:
    """0 below `low`, 1 above `high`, and smooth between."""
    ramp = (value - low) / (high - low)
    ramp = np.minimum(np.maximum(ramp, 0), 1) if isinstance(ramp, np.ndarray) else min(max(ramp, 0), 1)
    return ramp * ramp * (3 - 2 * ramp)
