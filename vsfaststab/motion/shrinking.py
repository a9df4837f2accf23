"""Low-passing a plane and sampling it on a lattice, in one pass."""

from functools import lru_cache

import numpy as np

from ..core.geometry import COARSE, Array
from ..core.layout import Layout
from ..core.planes import Picture
from ..kernels.shrink import AxisFilter, shrink

HALVE_BELOW = 0.51  # of the spacing; samples that are closer than this are first averaged in twos
LOW_PASS, REACH = 0.6, 2  # sigma in spacings, and its reach in those averages: aliasing would be measured as motion
MAX_FLOAT = 1e4  # times white; a float sample is cut to this, so that one wild value cannot swamp the rest
RGB_WEIGHTS = 0.25, 0.5, 0.25  # in the grey: green has the most detail and the least noise


def grey_and_colours(picture: Picture, whole: Layout) -> tuple[Array, Array]:
    """The small picture of the `whole` frame, in the light's own levels, and its colours as in `SmallFrame`."""
    rows, columns = whole.small_shape
    planes, light, cells = [plane for plane in picture if plane.role != "alpha"], [], []
    for plane in planes:
        if plane.role == "light":
            light.append(resample(plane.samples, plane.layout, (rows, columns)))
            cells.append(block_means(light[-1], COARSE))
        else:
            cells.append(resample(plane.samples, plane.layout, (rows // COARSE, columns // COARSE), COARSE))
    zeros, spans = np.array([(plane.zero, plane.span) for plane in planes], np.float32).T
    grey = light[0] if len(light) == 1 else np.einsum("p,pyx->yx", np.array(RGB_WEIGHTS, np.float32), light)
    return grey, (np.stack(cells, -1) - zeros) / spans


def resample(plane: Array, layout: Layout, shape: tuple[int, int], spacing: float = 1) -> Array:
    """A float32 field of that shape and spacing."""
    if plane.shape != (layout.height, layout.width):
        raise ValueError(f"a plane of shape {plane.shape} does not fit {layout}")
    across = _low_pass(layout.width, layout.origin.real / spacing, layout.step.real / spacing, shape[1])
    down = _low_pass(layout.height, layout.origin.imag / spacing, layout.step.imag / spacing, shape[0])
    return shrink(plane, across, down, MAX_FLOAT)


def block_means(picture: Array, side: int) -> Array:
    """The float32 means of square blocks, whose `side` is a power of 2."""
    down, across = (_block_filter(length // side, side) for length in picture.shape)
    return shrink(picture, across, down, MAX_FLOAT)


@lru_cache(maxsize=64)
def _block_filter(count: int, side: int) -> AxisFilter:
    return AxisFilter(np.arange(count), np.ones((count, 1)), side)


@lru_cache(maxsize=64)
def _low_pass(length: int, origin: float, step: float, count: int) -> AxisFilter:
    """Means of runs of samples, a Gaussian on those, and linear interpolation. Places are in spacings."""
    run = 1
    while run * step < HALVE_BELOW and length >= 2 * run:
        run *= 2
    means, taps = length // run, min(2 * REACH + 2, length // run)
    places = np.clip(((np.arange(count) - (count - 1) / 2 - origin) / step - (run - 1) / 2) / run, 0, means - 1)
    before, offsets = places.astype(int), np.arange(-REACH, REACH + 1)
    starts, weights = np.clip(before - REACH, 0, means - taps), np.zeros((count, taps))
    gaussian = np.exp(-0.5 * (offsets * run * step / LOW_PASS) ** 2)
    for node, share in ((before, 1 - places + before), (before + 1, places - before)):
        columns = np.clip(node[:, None] + offsets, 0, means - 1) - starts[:, None]
        np.add.at(weights, (np.arange(count)[:, None], columns), share[:, None] * gaussian / gaussian.sum())
    return AxisFilter(starts, weights, run)
