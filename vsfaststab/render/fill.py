"""The plan for a frame's margin: which neighbours fill it, where they lie, and how they are joined.

1. The mesh nodes in and beside the margin are followed into each neighbour along the outpainted flow.
2. Neighbours are taken nearest first, if they see enough of what is still open (the paper's Algorithm 3). Each is
   re-aligned on the overlap, and is opaque only where it then matches.
3. The past and the future are stacked apart and cross-faded by their distance in time, so nothing pops when the
   nearest view of a spot changes sides. Where they disagree the fade is short, so nothing is doubled.
4. The frame is kept from its centre out to where it stops agreeing with the fill (Algorithm 2).
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry import COARSE, Array, lattice, sample, smoothstep
from ..motion.survey import Survey
from ..timeline import SAME_EXPOSURE, Exposure, Neighbour, Step, Window, walk
from .align import DEEPEST, Alignment, Overlap, light_at
from .mesh import Mesh
from .outpaint import WideFlow

LAYER_FEATHER = 2.0  # pixels over which a neighbour fades out at its own edge
MAX_INSET, MAX_FEATHER = 6.0, 4.0
_MIN_GAIN = 0.5  # nodes that a neighbour must add
_SPOT = lattice((2, 2), 4).ravel()


class Stack(IntEnum):
    PAST = 0
    FUTURE = 1
    FALLBACK = 2  # poorly matched, and shown only where nothing better is


class Layer(NamedTuple):
    frame: int
    stack: Stack
    points: Array  # mesh: where each node lies in that frame
    blend: Array  # mesh of (opacity, brightness to add)
    exposure: Exposure


class Fill(NamedTuple):
    layers: list[Layer]
    seam: Array  # mesh of (inset, feather): the frame is dropped up to the inset, and fades in over the feather
    future_share: Array  # mesh
    backdrop: Array  # mesh of colours, for what no frame saw


class Scene(NamedTuple):
    """What is known of the frames around the one being filled."""

    steps: Window[Step]
    flows: Window[WideFlow]
    surveys: Window[Survey]


class _Side:
    """The neighbours in one direction of time, and what those taken so far cover, node by node."""

    def __init__(self, frame: int, stack: Stack, points: Array, mesh: Mesh, scene: Scene, radius: int) -> None:
        self.stack, self._scene = stack, scene
        direction = 1 if stack == Stack.FUTURE else -1
        self.waiting = [each for each in walk(scene.steps, frame, radius, direction) if each.confidence > 0.3]
        linear, shift = np.array([each.pose for each in self.waiting], np.complex64).reshape(-1, 2).T[..., None]
        self._might_see = mesh.depth(linear * points + shift) > -3
        self._times = np.abs([each.time for each in self.waiting])
        self._frame, self._points, self._exposure = frame, points, SAME_EXPOSURE
        self.open = np.ones(len(points), np.float32)
        self.sums = np.zeros((4, len(points)), np.float32)  # of time, light, outer mismatch and inner mismatch

    def means(self) -> Array:
        means: Array = self.sums / np.maximum(1 - self.open, 1e-4)
        return means

    def wanted(self, other: "_Side") -> tuple[Array, Array]:
        """How open each node is, and the time beyond which the other side's view of it would take all the weight."""
        return self.open, np.where(other.open > 0.1, np.inf, 2 * other.means()[0] + 0.5)

    def skip_useless(self, needed: Array, other: "_Side") -> None:
        """Pass over the neighbours that, by their pose alone, have nothing to add."""
        is_open, too_far = self.wanted(other)
        count = len(self._times)
        times, sees = self._times[count - len(self.waiting) :], self._might_see[count - len(self.waiting) :]
        nodes = np.flatnonzero(is_open * needed > 0.05)
        gains = ((sees[:, nodes] & (times[:, None] < too_far[nodes])) * is_open[nodes]).sum(1)
        useful = np.flatnonzero(gains >= _MIN_GAIN)
        self.waiting = self.waiting[useful[0] :] if len(useful) else []

    def follow_next(self) -> tuple[Neighbour, Array, Exposure]:
        """The next neighbour, where the nodes lie in it, and the exposure that matches it to the frame."""
        neighbour, (steps, flows, _) = self.waiting.pop(0), self._scene
        points = self._points[None]
        for frame in range(self._frame, neighbour.frame):
            points, self._exposure = flows[frame].to_later(points), self._exposure.then(steps[frame].exposure)
        for frame in reversed(range(neighbour.frame, self._frame)):
            points = flows[frame].to_earlier(points)
            self._exposure = self._exposure.then(steps[frame].exposure.inverse())
        self._frame, self._points = neighbour.frame, points[0]
        return neighbour, self._points, self._exposure.inverse()


class _Taken(NamedTuple):
    neighbour: Neighbour
    stack: Stack
    aligned: Alignment
    exposure: Exposure
    trust: Array


def _select(frame: int, points: Array, mesh: Mesh, scene: Scene, sides: list[_Side]) -> Iterator[_Taken]:
    depth = mesh.depth(points)
    overlap, needed = Overlap(scene.surveys[frame].picture, points, depth), depth < 0
    for side in sides:
        side.skip_useless(needed, sides[1 - side.stack])
    while busy := [side for side in sides if side.waiting]:
        side = min(busy, key=lambda each: abs(each.waiting[0].time))
        other = sides[1 - side.stack]
        neighbour, there, exposure = side.follow_next()
        inside, time = mesh.depth(there), abs(neighbour.time)
        cover = np.minimum(np.maximum(inside / LAYER_FEATHER, 0), 1)
        is_open, too_far = side.wanted(other)
        if (cover * is_open)[needed & (time < too_far)].sum() >= _MIN_GAIN:
            picture = scene.surveys[neighbour.frame].picture
            aligned = overlap.align(picture, there, inside, neighbour.pose.linear, exposure)
            trust = 1 - smoothstep(np.minimum(aligned.outer_mismatch, aligned.inner_mismatch), 0.7, 1.1)
            weight = side.open * cover * trust
            light = light_at(picture, aligned.points[:, None] + _SPOT, exposure).sum(1) / len(_SPOT)
            side.sums += weight * np.stack([np.full_like(light, time), light + aligned.brightness, *aligned[2:]])
            side.open -= weight
            yield _Taken(neighbour, side.stack, aligned, exposure, trust)
        side.skip_useless(needed, other)


def _on_mesh(active: Array, *values: Array) -> Array:
    meshes = np.zeros((*active.shape, len(values)), np.float32)
    meshes[active] = np.stack(values, 1)
    return meshes


def _smoothed(active: Array, values: Array, weight: Array, default: float = 0) -> Array:
    sums = cv2.GaussianBlur(_on_mesh(active, values * weight, weight), (7, 7), 1.5)
    smoothed: Array = (sums[..., 0] + 1e-3 * default) / (sums[..., 1] + 1e-3)
    return smoothed


def _future_share(active: Array, past: _Side, future: _Side) -> Array:
    (past_time, past_light, *_), (future_time, future_light, *_) = past.means(), future.means()
    both = (1 - past.open) * (1 - future.open)
    conflict = smoothstep(_smoothed(active, np.abs(past_light - future_light), both), 0.03, 0.09)
    lead = np.log(np.clip((past_time + 0.01) / (future_time + 0.01), 0.4, 2.5))
    lead = both * lead + np.float32(0.9) * (past.open - future.open)
    lead = _smoothed(active, lead, np.ones_like(lead))
    share: Array = 0.002 + 0.996 * smoothstep(lead * (1 + 5 * conflict), -0.7, 0.7)
    return share


def _seam(active: Array, depth: Array, sides: list[_Side]) -> Array:
    cover = 2 - sides[0].open - sides[1].open
    mismatches = (sides[0].sums[2:] + sides[1].sums[2:]) / np.maximum(cover, 1e-4)
    outer, inner = (_smoothed(active, mismatch, cover, 1) for mismatch in mismatches)
    # The seam never retreats, nor spreads, by much more than the margin beside it is wide.
    width = cv2.blur(cv2.dilate(np.maximum(-depth, 0), np.ones((7, 7), np.uint8)), (3, 3))
    inset = np.minimum(MAX_INSET * smoothstep(outer - inner, 0.25, 0.6), width)
    feather = np.minimum(MAX_FEATHER - 2.5 * smoothstep(np.minimum(outer, inner), 0.4, 0.9), width) + 0.01
    return np.dstack([inset, feather])


def _backdrop(frame: int, points: Array, layers: list[Layer], mesh: Mesh, surveys: Window[Survey]) -> Array:
    """Each frame's blurred colours carried beyond its edge, the nearest edge counting most."""
    total, weights = np.zeros((), np.float32), np.zeros((), np.float32)
    views = [(frame, points, SAME_EXPOSURE), *((layer.frame, layer.points, layer.exposure) for layer in layers)]
    for number, there, exposure in views:
        weight = (1 / (4 + np.maximum(-mesh.depth(there), 0)) ** 2)[..., None] ** 2
        colours = surveys[number].colours * np.float32(exposure.gain) + np.float32(exposure.offsets)
        total, weights = total + weight * np.atleast_3d(sample(colours, COARSE, there)), weights + weight
    return np.atleast_3d(cv2.blur(total / weights, (3, 3)))


def plan_fill(frame: int, source_points: Array, mesh: Mesh, scene: Scene, radius: int) -> Fill | None:
    """None where the frame has no margin."""
    depth = mesh.depth(source_points)
    margin = (depth < -0.02).astype(np.uint8)
    if not margin.any():
        return None
    active = (cv2.dilate(margin, np.ones((7, 7), np.uint8)) > 0) & (depth < DEEPEST)
    points = source_points[active]
    sides = [_Side(frame, stack, points, mesh, scene, radius) for stack in (Stack.PAST, Stack.FUTURE)]
    taken, layers = list(_select(frame, points, mesh, scene, sides)), []
    for neighbour, stack, aligned, exposure, trust in taken:
        there = neighbour.pose(source_points)
        there[active] = aligned.points
        layers.append(Layer(neighbour.frame, stack, there, _on_mesh(active, trust, aligned.brightness), exposure))
    has_gaps = (sides[0].open * sides[1].open)[depth[active] < 0].max() > 0.01
    backdrop = _backdrop(frame, source_points, layers if has_gaps else [], mesh, scene.surveys)
    for layer, each in zip(layers.copy(), taken, strict=True):
        if each.trust.min() < 1:
            tolerable = 1 - smoothstep(np.minimum(*each.aligned[2:]), 1.8, 2.6)
            layers.append(
                layer._replace(stack=Stack.FALLBACK, blend=_on_mesh(active, tolerable, each.aligned.brightness))
            )
    return Fill(layers, _seam(active, depth, sides), _future_share(active, *sides), backdrop)
