"""Filling what an overlay's strokes hid, from the frames in which that part of the scene was not under them.

1. A lattice over the overlay's patch is followed into the neighbours, as a margin's band is (following.py).
2. Those neighbours are chosen in turn that reveal most of what is still hidden, and are near and sure.
3. Each is aligned with the frame on the samples between and around the strokes, and counts as far as it matches there.
4. Their detail is added to a smooth interpolation of the frame itself, which is all that remains where none saw a spot.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, as_complex, as_pairs, depth_inside, remap, smeared, smoothstep
from ..core.layout import Layout
from ..core.planes import Picture, Plane
from ..core.stage import Stage, per_frame
from ..core.timeline import MAX_REPEATS, Window
from ..kernels.follow import Paths
from ..overlays import patches
from ..overlays.compositing import Overlay
from ..stabilizer.transform import Transform
from .following import follow
from .links import Link

MAX_NEIGHBOURS = 4  # each costs as much time as the first
MIN_REVEALED = 0.02  # share of the holes that a neighbour must add
MAX_CHANNELS = 60  # flows that OpenCV can interpolate in one call
PROBES = 300  # samples of the holes by which that is judged
USUAL_UNCERTAINTY, USUAL_TIME = 1, 30  # pixels and frames, each of which halves the value of what a neighbour reveals
MAX_UNCERTAINTY = 4  # pixels; further off, a neighbour cannot be aligned
STEPS, MAX_STEP, WINDOW = 1, 1, 5  # Lucas-Kanade steps, their greatest length in pixels, and their window in cells
DAMPING = 2e-5  # squared shares of white per pixel, which keep a step from following noise
MATCH_WINDOW = 9  # pixels over which a neighbour's brightness and its mismatch are measured
NOISE, NOISE_ALLOWED = 0.005, 4  # of white, added to a mismatch; and times its square, to the frame's detail
BLANK = 0.01  # of white; a scene with less detail than this all around the strokes is just interpolated
EXPLAINED = 0, 0.6  # shares of that detail that a neighbour explains, over which it comes to be trusted
MIN_KNOWN = 0.05  # share of a window from which its mean is taken


class View(NamedTuple):
    """A patch, as one neighbour sees it."""

    frame: int
    shifts: Array  # complex (rows, columns), about CELL apart over the patch: to where each cell lies in the neighbour
    gain: float  # matches its exposure to the frame's


class Follower(NamedTuple):
    """The links around a frame, through which any of its patches can be followed."""

    frame: int
    links: Window[Link]
    radius: int

    def views(self, overlay: Overlay, whole: Layout, visible: Layout) -> list[View]:
        """Steps 1 and 2. `whole` is the first plane, and `visible` the part of it that a neighbour may supply."""
        layout = whole.without(overlay.patch)
        points, size = patches.points_of(layout), 2 * layout.half_size / CELL
        nodes = as_complex(cv2.resize(as_pairs(points), (math.ceil(size.real), math.ceil(size.imag))))
        holes = np.argwhere(overlay.holes[0])
        holes = holes[:: len(holes) // PROBES + 1]
        probes, cells = points[*holes.T], (holes * nodes.shape // points.shape).T
        links, paths = follow(nodes.ravel(), self.frame, self.links, self.radius)
        if not links or not len(holes):
            return []
        shifts = _shifts(paths, nodes, patches.resized(overlay.touched.astype(np.float32), nodes) > 0)
        places = probes + shifts[:, *cells]
        uncertainty = paths.uncertainty.reshape(shifts.shape)[:, *cells]
        reveals = _is_seen(places, overlay, layout, visible) & (uncertainty < MAX_UNCERTAINTY)
        values = reveals / (1 + uncertainty / USUAL_UNCERTAINTY + np.abs(paths.times)[:, None] / USUAL_TIME)
        views, remaining = list[View](), np.ones(len(probes), bool)
        for _ in range(MAX_NEIGHBOURS):
            n = int(values[:, remaining].sum(1).argmax())
            if np.count_nonzero(reveals[n] & remaining) <= MIN_REVEALED * len(probes):
                break
            views.append(View(links[n].frame, shifts[n], float(paths.exposures[n, 0])))
            remaining &= ~reveals[n]
        return views


def _shifts(paths: Paths, nodes: Array, is_covered: Array) -> Array:
    """Complex (neighbours, rows, columns). The overlay drags the flow along, so that is interpolated from around it."""
    rigid = paths.poses[:, :1, None] * nodes + paths.poses[:, 1:, None]
    local, is_near = paths.points.reshape(rigid.shape) - rigid, patches.grown(is_covered, 1)
    for start in range(0, len(local), MAX_CHANNELS):
        some = local[start : start + MAX_CHANNELS]
        pairs = as_pairs(some.transpose(1, 2, 0)).reshape(*nodes.shape, -1)
        some[:] = np.ascontiguousarray(smeared(pairs, is_near)).view(np.complex64).transpose(2, 0, 1)
    return np.asarray(rigid + local - nodes)


def stage(transforms: Stage[Transform], links: Stage[Link], radius: int) -> Stage[Follower]:
    """A repeat is filled from the neighbours of its original."""
    return per_frame("Follower", _follower, transforms.own(), links.span(-radius - MAX_REPEATS, radius), radius)


def _follower(n: int, transforms: Window[Transform], links: Window[Link], radius: int) -> Follower:
    return Follower(transforms[n].original, links, radius)


class _Aligned(NamedTuple):
    """A neighbour. Each array is (height, width), as the patch's first plane is."""

    places: Array  # complex: where each sample lies in it
    trust: Array  # from 0 to 1: how much better it matches the frame nearby than a blur of the frame does
    weight: Array  # among the neighbours


def filled(overlay: Overlay, whole: Layout, views: Sequence[View], pictures: Sequence[Picture]) -> Overlay:
    """Steps 3 and 4. `pictures` are the views' frames, without their bars and edge lines."""
    layout, window = whole.without(overlay.patch), MATCH_WINDOW * patches.scale_of(whole)
    light, is_clear = overlay.scene[0], ~patches.grown(overlay.holes[0], 1)
    detail = _local_mean((light - _local_mean(light, is_clear, window)) ** 2, is_clear, window)
    if detail[overlay.holes[0]].max(initial=0) < BLANK**2:
        views = pictures = ()
    aligned = [_aligned(overlay, layout, detail, view, each[0]) for view, each in zip(views, pictures, strict=True)]
    best = np.max([np.zeros_like(light), *(each.trust for each in aligned)], axis=0)
    scene = []
    for number, (own, holes) in enumerate(zip(overlay.scene, overlay.holes, strict=True)):
        sums, total = np.zeros_like(own), np.full_like(own, 1e-12)
        for (places, _, weight), view, picture in zip(aligned, views, pictures, strict=True):
            seen = view.gain * _read(picture[number], as_complex(patches.resized(as_pairs(places), own)))
            share = patches.resized(weight, own)
            sums += share * (seen + _local_mean(own - seen, ~holes & (share > 0), window * len(own) / len(light)))
            total += share
        guide, trust = sums / total, patches.resized(best, own)
        smooth = smeared(np.where(holes, guide, own), holes & (trust < 0.5))
        scene.append(np.where(holes, smooth + trust * (guide - smooth), own))
    return overlay._replace(scene=scene)


def _aligned(overlay: Overlay, layout: Layout, detail: Array, view: View, plane: Plane) -> _Aligned:
    """`detail` is the frame's local variance."""
    own, window = overlay.scene[0], MATCH_WINDOW * patches.scale_of(layout)
    places = patches.points_of(layout) + as_complex(cv2.resize(as_pairs(view.shifts), own.shape[::-1]))
    for steps_left in range(STEPS, -1, -1):
        seen, is_seen = view.gain * _read(plane, places), _is_seen(places, overlay, layout, plane.layout)
        shared = ~patches.grown(overlay.holes[0] | ~is_seen, 1)
        difference = own - seen - _local_mean(own - seen, shared, window)
        if steps_left:
            places += _lucas_kanade(seen, difference, shared, layout.step, view.shifts)
    mismatch = _local_mean(difference**2, shared, window) + NOISE**2
    trust = is_seen * smoothstep(1 - mismatch / (detail + NOISE_ALLOWED * NOISE**2), *EXPLAINED)
    return _Aligned(places, trust, trust * (NOISE**2 / mismatch) ** 2)


def _lucas_kanade(seen: Array, difference: Array, shared: Array, step: complex, cells: Array) -> Array:
    """Complex (height, width): one step in pixels, solved on the shape of `cells` from the `shared` samples."""
    down, across = np.gradient(seen)
    x, y = across * shared / step.real, down * shared / step.imag
    products = x * x, x * y, y * y, x * difference, y * difference
    xx, xy, yy, xt, yt = (cv2.blur(patches.resized(each, cells), (WINDOW, WINDOW)) for each in products)
    xx, yy = xx + DAMPING, yy + DAMPING
    change = np.dstack([yy * xt - xy * yt, xx * yt - xy * xt]) / (xx * yy - xy * xy)[..., None]
    return as_complex(cv2.resize(np.nan_to_num(change).clip(-MAX_STEP, MAX_STEP), seen.shape[::-1]))


def _index(places: Array, layout: Layout) -> Array:
    index = places - layout.origin
    index.real *= 1 / layout.step.real
    index.imag *= 1 / layout.step.imag
    return as_pairs(index)


def _is_seen(places: Array, overlay: Overlay, patch: Layout, visible: Layout) -> Array:
    """Whether complex (rows, columns) places of a neighbour lie in its picture, and clear of the overlay."""
    is_covered = remap(overlay.touched.astype(np.float32), _index(places, patch), cv2.BORDER_CONSTANT) > 0
    return np.asarray(~is_covered & (depth_inside(places - visible.centre, visible.half_size) > 0))


def _read(plane: Plane, places: Array) -> Array:
    """The plane's levels at complex (height, width) places."""
    near = plane.without(patches.patch_around(places, plane.layout, 2 * abs(plane.layout.step)))
    index = _index(places, near.layout)
    return cv2.remap(patches.levels_of(near), index, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def _local_mean(values: Array, is_known: Array, window: float) -> Array:
    """The mean of the known values within a window of that many samples, or further away where it has none."""
    size = np.maximum(np.array(values.shape[::-1]) * 3 // window, 1).astype(int).tolist()
    sums = cv2.resize(np.dstack([values * is_known, is_known]), size, interpolation=cv2.INTER_AREA)
    total, share = cv2.blur(sums, (3, 3)).transpose(2, 0, 1)
    return cv2.resize(smeared(total / (share + 1e-6), share < MIN_KNOWN), values.shape[::-1])
