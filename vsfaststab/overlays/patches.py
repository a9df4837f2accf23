"""A patch: the rectangle of a full-size picture that holds an overlay. It is given as the `Bars` around it.

A patch's *levels* are its colour planes as float32 arrays, with black and grey at 0 and a range of 1.
"""

import cv2
import numpy as np

from ..core.geometry import Array, as_pairs
from ..core.layout import Bars, Layout
from ..core.planes import Picture, Plane, between_bars
from ..motion.shrinking import MAX_FLOAT, RGB_WEIGHTS

ALIGNMENT = 4  # samples: the coarsest subsampling of chroma
NEARLY_OPAQUE = 0.8  # of a thin stroke, whose samples are all on its rim


def patch_around(points: Array, layout: Layout, border: float) -> Bars:
    """The patch that holds complex `points` and a `border` around them, both in pixels of the small picture."""
    offsets, size = points - layout.origin, np.array([layout.width, layout.height])
    low, high = np.array([(each.min(), each.max()) for each in (offsets.real, offsets.imag)]).T
    steps = np.array([layout.step.real, layout.step.imag])
    first = (low - border) / steps // ALIGNMENT * ALIGNMENT
    stop = ((high + border) / steps // ALIGNMENT + 1) * ALIGNMENT
    first = first.clip(0, np.maximum(size // ALIGNMENT - 1, 0) * ALIGNMENT)
    return Bars(*first.astype(int).tolist(), *(size - stop.clip(first + ALIGNMENT, size)).astype(int).tolist())


def points_of(layout: Layout) -> Array:
    """Complex (height, width): where each sample lies, in pixels of the small picture."""
    x, y = np.arange(layout.width) * layout.step.real, np.arange(layout.height) * layout.step.imag
    return np.asarray((layout.origin + x).astype(np.complex64) + (1j * y[:, None]).astype(np.complex64))


def index_of(places: Array, layout: Layout) -> Array:
    """float32 (..., 2), from complex places in pixels of the small picture: the column and row of each."""
    index = places - layout.origin
    index.real *= 1 / layout.step.real
    index.imag *= 1 / layout.step.imag
    return as_pairs(index)


def scale_of(layout: Layout) -> float:
    """Samples per pixel of the small picture, along the axis that has more."""
    return 1 / min(layout.step.real, layout.step.imag)


def planes_in(picture: Picture, patch: Bars) -> Picture:
    return between_bars([plane for plane in picture if plane.role != "alpha"], patch)


def levels_of(plane: Plane) -> Array:
    levels = (plane.samples.astype(np.float32) - np.float32(plane.zero)) / np.float32(plane.span)
    return np.nan_to_num(levels).clip(-MAX_FLOAT, MAX_FLOAT) if plane.samples.dtype.kind == "f" else levels


def store(plane: Plane, levels: Array, where: Array) -> None:
    values = np.clip(plane.zero + plane.span * levels[where], *plane.limits)
    plane.samples[where] = values if plane.samples.dtype.kind == "f" else np.rint(values)


def light_of(levels: list[Array], is_rgb: bool) -> Array:
    return np.asarray(sum(w * each for w, each in zip(RGB_WEIGHTS, levels, strict=True))) if is_rgb else levels[0]


def light_and_colour(levels: list[Array], is_rgb: bool) -> Array:
    """(planes, height, width): the brightness, and then any two colour differences at the same size."""
    light = light_of(levels, is_rgb)
    colours = [(levels[n] - light) / 2 for n in (2, 0)] if is_rgb else [resized(each, light) for each in levels[1:]]
    return np.array([light, *colours])


def is_rgb(picture: Picture) -> bool:
    return sum(plane.role == "light" for plane in picture) > 1


def resized(values: Array, like: Array) -> Array:
    """Float32 values over a patch, with the (height, width) of another of its planes."""
    if values.shape[:2] == like.shape[:2]:
        return values
    return cv2.resize(
        values, like.shape[1::-1], interpolation=cv2.INTER_AREA if values.size > like.size else cv2.INTER_LINEAR
    )


def opacity_for(opacity: Array, like: Array) -> Array:
    """The first plane's opacity, for another. Chroma is opaque if any of its luma is, or thin strokes would fade."""
    if opacity.shape == like.shape:
        return opacity
    return np.where(
        resized((opacity > NEARLY_OPAQUE).astype(np.float32), like) > 0, np.float32(1), resized(opacity, like)
    )


def disc(radius: float) -> Array:
    """A structuring element, which covers at least 3x3 samples."""
    reach = max(radius, 1.5)
    y, x = np.mgrid[-int(reach) : int(reach) + 1, -int(reach) : int(reach) + 1]
    return np.asarray(np.hypot(x, y) <= reach, np.uint8)


def grown(mask: Array, radius: float) -> Array:
    return cv2.dilate(mask.view(np.uint8), disc(radius)).view(bool)


def labelled(mask: Array) -> Array:
    """int32 of the mask's shape: the number of each connected region, and 0 between them."""
    return cv2.connectedComponents(mask.view(np.uint8))[1]
