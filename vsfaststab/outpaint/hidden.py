"""Filling what an overlay's strokes hid, from the neighbours that hidden_views.py has chosen.

1. Each is aligned with the frame on the samples between and around the strokes, and counts as far as it matches there.
   In a large picture this is done on a reduced copy of the patch.
2. They are mixed at full size, and matched in brightness to the frame around the strokes.
3. Where none saw a spot, or none matches, the frame itself is interpolated smoothly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, as_complex, as_pairs, lucas_kanade_step, smeared, smoothstep
from ..core.layout import Layout
from ..core.planes import Picture, Plane
from ..overlays import patches
from ..overlays.compositing import Overlay
from .hidden_views import View, is_seen

MIN_SCALE = 1.25  # samples for each pixel of the small picture that a reduced copy keeps; more align no better
MAX_STEP, WINDOW = 1, 5  # the Lucas-Kanade step's greatest length in pixels, and its window in cells
DAMPING = 2e-5  # squared shares of white per pixel, which keep a step from following noise
MATCH_WINDOW = 9  # pixels over which a neighbour's brightness and its mismatch are measured
NOISE, NOISE_ALLOWED = 0.005, 4  # of white, added to a mismatch; and times its square, to the frame's detail
BLANK = 0.01  # of white; a scene with less detail than this all around the strokes is just interpolated
EXPLAINED = 0, 0.6  # shares of that detail that a neighbour explains, over which it comes to be trusted
MIN_KNOWN = 0.05  # share of a window from which its mean is taken


class _Reduced(NamedTuple):
    """The frame's patch as it is aligned. Each array is (rows, columns)."""

    factor: int  # by which it is reduced along each axis
    layout: Layout
    light: Array
    holes: Array  # boolean
    touched: Array  # float32, as `is_seen` takes it
    detail: Array  # the local variance

    @classmethod
    def of(cls, overlay: Overlay, patch: Layout) -> "_Reduced":
        most = min(1 / (MIN_SCALE * max(patch.step.real, patch.step.imag)), patch.width, patch.height)
        factor = max(int(most), 1)
        layout, maps = patch.subsampled(factor, factor), (overlay.scene[0], overlay.holes[0], overlay.touched)
        light, holes, touched = (_pooled(each.astype(np.float32), factor) for each in maps)
        is_clear = ~patches.grown(holes > 0, 1)
        detail = _local_mean((light - _local_mean(light, is_clear, layout)) ** 2, is_clear, layout)
        return cls(factor, layout, light, holes > 0, touched, detail)


class _Aligned(NamedTuple):
    """A neighbour. Each array is (height, width), as the patch's first plane is."""

    places: Array  # complex: where each sample lies in it
    trust: Array  # from 0 to 1: how much better it matches the frame nearby than a blur of the frame does
    weight: Array  # among the neighbours


def filled(overlay: Overlay, whole: Layout, views: Sequence[View], pictures: Sequence[Picture]) -> Overlay:
    """`whole` is the first plane. `pictures` are the views' frames, without their bars and edge lines."""
    patch = whole.without(overlay.patch)
    reduced = _Reduced.of(overlay, patch)
    if reduced.detail[reduced.holes].max(initial=0) < BLANK**2:
        views = pictures = ()
    aligned = [_aligned(overlay, patch, reduced, view, each[0]) for view, each in zip(views, pictures, strict=True)]
    best = np.max([np.zeros_like(overlay.scene[0]), *(each.trust for each in aligned)], axis=0)
    scene = []
    for number, (own, holes) in enumerate(zip(overlay.scene, overlay.holes, strict=True)):
        sums, total = np.zeros_like(own), np.zeros_like(own)
        for (places, _, weight), (_, _, (gain, *offsets)), picture in zip(aligned, views, pictures, strict=True):
            share, own_places = patches.resized(weight, own), as_complex(patches.resized(as_pairs(places), own))
            sums += share * (gain * _read(*_around(picture[number], own_places), own_places) + offsets[number])
            total += share
        guide, trust = sums / (total + 1e-12), patches.resized(best, own)
        guide += _local_mean(own - guide, ~holes & (total > 0), patch)
        smooth = smeared(np.where(holes, guide, own), holes & (trust < 0.5))
        scene.append(np.where(holes, smooth + trust * (guide - smooth), own))
    return overlay._replace(scene=scene)


def _aligned(overlay: Overlay, patch: Layout, own: _Reduced, view: View, plane: Plane) -> _Aligned:
    def moved(layout: Layout, shifts: Array) -> Array:
        return np.asarray(
            patches.points_of(layout) + as_complex(cv2.resize(as_pairs(shifts), (layout.width, layout.height)))
        )

    def compared(places: Array) -> tuple[Array, Array, Array]:
        """The neighbour's levels, the frame's difference from them apart from brightness, and where both are known."""
        seen = view.exposure[0] * _read(levels, near, places)
        shared = ~patches.grown(own.holes | ~is_seen(places, own.touched, own.layout, plane.layout), 1)
        return seen, own.light - seen - _local_mean(own.light - seen, shared, own.layout), shared

    places = moved(own.layout, view.shifts)
    levels, near = _around(plane, places, own.factor)
    shifts = view.shifts + _lucas_kanade(*compared(places), own.layout.step, view.shifts)
    _, difference, shared = compared(moved(own.layout, shifts))
    mismatch = _local_mean(difference**2, shared, own.layout) + NOISE**2
    trust = smoothstep(1 - mismatch / (own.detail + NOISE_ALLOWED * NOISE**2), *EXPLAINED)

    places = moved(patch, shifts)
    is_clear = is_seen(places, overlay.touched.astype(np.float32), patch, plane.layout)
    shares = trust, trust * (NOISE**2 / mismatch) ** 2
    return _Aligned(places, *(is_clear * patches.resized(each, places) for each in shares))


def _lucas_kanade(seen: Array, difference: Array, shared: Array, step: complex, cells: Array) -> Array:
    """One step in pixels from the `shared` samples: complex, with the shape of `cells`."""
    down, across = np.gradient(seen)
    x, y = across * shared / step.real, down * shared / step.imag
    products = x * x, x * y, y * y, x * difference, y * difference
    change = lucas_kanade_step([cv2.blur(patches.resized(each, cells), (WINDOW, WINDOW)) for each in products], DAMPING)
    return as_complex(np.nan_to_num(as_pairs(change)).clip(-MAX_STEP, MAX_STEP))


def _pooled(values: Array, factor: int) -> Array:
    """The means of blocks of that side, from the top left."""
    rows, columns = (side // factor for side in values.shape)
    return cv2.resize(values[: rows * factor, : columns * factor], (columns, rows), interpolation=cv2.INTER_AREA)


def _around(plane: Plane, places: Array, factor: int = 1) -> tuple[Array, Layout]:
    """The levels of a plane around complex places, reduced by a factor, and their layout."""
    near = plane.without(patches.patch_around(places, plane.layout, MAX_STEP + 2 * factor * abs(plane.layout.step)))
    factor = min(factor, *near.samples.shape)
    return _pooled(patches.levels_of(near), factor), near.layout.subsampled(factor, factor)


def _read(levels: Array, layout: Layout, places: Array) -> Array:
    return cv2.remap(levels, patches.index_of(places, layout), None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def _local_mean(values: Array, is_known: Array, patch: Layout) -> Array:
    """The mean of a patch's known values within MATCH_WINDOW, or further away where that has none."""
    blocks = 2 * patch.half_size * 3 / MATCH_WINDOW  # three to a window
    size = max(int(blocks.real), 1), max(int(blocks.imag), 1)
    known = is_known.astype(np.float32)
    total, share = (
        cv2.blur(cv2.resize(each, size, interpolation=cv2.INTER_AREA), (3, 3)) for each in (values * known, known)
    )
    return cv2.resize(smeared(total / (share + 1e-6), share < MIN_KNOWN), values.shape[::-1])
