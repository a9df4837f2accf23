"""Margin fusion: how a frame's chosen neighbours are joined to it and to each other.

1. The past and the future are stacked apart and cross-faded by their distance in time, so nothing pops when the
   nearest view of a spot changes sides. Where they disagree the fade is short, so nothing is doubled.
2. A poorly matched neighbour shows only where nothing better does, and a badly matched one not at all.
3. The frame is kept from its centre out to where it stops agreeing with the fill (the paper's Algorithm 2).
4. What no frame saw fades to the blurred colours of the nearest edges.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry import COARSE, Array, as_complex, sample_each, smoothstep
from ..motion.survey import Survey
from ..timeline import Window
from .align import DEEPEST, NODE_MULTIPLE
from .mesh import Mesh
from .neighbours import FADE, Chosen, Scene, choose

MIN_MARGIN = 0.02  # pixels
MAX_INSET, MAX_FEATHER = 6.0, 3.0  # pixels of a 480x270 picture, and less in a smaller one
TOLERATED = (1.3, 1.9)  # mismatches over which a neighbour fades out altogether
_AROUND = np.ones((7, 7), np.uint8)


class Stack(IntEnum):
    PAST = 0
    FUTURE = 1
    FALLBACK = 2


class Layer(NamedTuple):
    frame: int
    stack: int
    points: Array  # mesh: where each node lies in that frame
    blend: Array  # mesh of (opacity, brightness to add)
    gain: float  # with the offsets, one a plane, matches its exposure to the frame's
    offsets: list[float]


class Fill(NamedTuple):
    layers: list[Layer]
    seam: Array  # mesh of (inset, feather): the frame is dropped up to the inset, and fades in over the feather
    future_share: Array  # mesh
    backdrop: Array  # mesh of colours, for what no frame saw


class _Band(NamedTuple):
    """The nodes in and beside the margin, as indices into the flattened mesh."""

    nodes: Array
    shape: tuple[int, ...]

    def on_mesh(self, values: Array) -> Array:
        """(..., channels, nodes) -> (..., rows, columns, channels), with zeros elsewhere."""
        *batch, channels, _ = values.shape
        meshes = np.zeros((*batch, math.prod(self.shape), channels), np.float32)
        for channel in range(channels):
            meshes[..., self.nodes, channel] = values[..., channel, :]
        return meshes.reshape(*batch, *self.shape, channels)

    def smoothed(self, values: Array, weight: Array | float, default: float = 0) -> Array:
        """(channels, nodes) -> (rows, columns, channels), by a weighted blur."""
        stacked = np.concatenate([values, np.ones_like(values[:1])]) * weight
        sums = cv2.GaussianBlur(self.on_mesh(stacked), (7, 7), 1.5)
        smoothed: Array = (sums[..., :-1] + 1e-3 * default) / (sums[..., -1:] + 1e-3)
        return smoothed


def _future_share(band: _Band, chosen: Chosen, sharpness: float) -> Array:
    is_future = chosen.neighbours.is_future
    by_side = np.stack([~is_future, is_future])[..., None] * chosen.weights
    cover = by_side.sum(1)
    time, light = (
        (by_side * each).sum(1) / (cover + 1e-4) for each in (chosen.neighbours.times[:, None], chosen.aligned.light)
    )
    both = cover[0] * cover[1]
    conflict = smoothstep(band.smoothed(np.abs(light[:1] - light[1:]), both), 0.04, 0.12)
    lead = np.clip(np.log((time[0] + 0.01) / (time[1] + 0.01)) / math.log(FADE), -1.3, 1.3)
    lead = band.smoothed((both * lead + 1.3 * (cover[1] - cover[0]))[None], 1)
    share: Array = 0.0004 + 0.9992 * smoothstep(lead * (sharpness + 2 * conflict), -1, 1)[..., 0]
    return share


def _seam(band: _Band, depth: Array, chosen: Chosen, scale: float) -> Array:
    cover = chosen.weights.sum(0)
    mismatches = (np.stack(chosen.aligned[3:]) * chosen.weights).sum(1) / (cover + 1e-4)
    outer, inner = band.smoothed(mismatches, cover, 1).transpose(2, 0, 1)
    # The seam never retreats, nor spreads, by much more than the margin beside it is wide.
    width = cv2.blur(cv2.dilate(np.maximum(-depth, 0), _AROUND), (3, 3))
    inset = np.minimum(scale * MAX_INSET * smoothstep(outer - inner, 0.25, 0.6), width)
    feather = np.minimum(scale * MAX_FEATHER * (1 - 0.5 * smoothstep(np.minimum(outer, inner), 0.4, 0.9)), width) + 0.01
    return np.stack([inset, feather], axis=-1)


def _backdrop(frame: int, points: Array, chosen: Chosen, mesh: Mesh, surveys: Window[Survey]) -> Array:
    """(planes, nodes): each frame's blurred colours carried beyond its edge, the nearest edge counting most."""
    near = chosen.neighbours
    there = as_complex(np.concatenate([points[None], chosen.aligned.points]).transpose(0, 2, 1))
    colours = sample_each(
        [surveys[number].colours for number in (frame, *near.frames.tolist())], COARSE, there[:, None]
    )
    colours = colours[:, 0].transpose(0, 2, 1)
    colours[1:] = colours[1:] * near.gains[:, None, None] + near.offsets[:, : colours.shape[1], None]
    weights = np.square(np.square(1 / (4 + np.maximum(-mesh.depth(there), 0))))
    weights[1:] *= chosen.trust
    backdrop: Array = np.einsum("kn,kcn->cn", weights, colours) / weights.sum(0)
    return backdrop


def _layers(band: _Band, source_points: Array, chosen: Chosen, is_untrusted: Array) -> list[Layer]:
    near, aligned = chosen.neighbours, chosen.aligned
    linear, shift = near.poses.astype(np.complex64).T[..., None]
    points = linear * source_points.ravel() + shift
    points[:, band.nodes] = as_complex(aligned.points.transpose(0, 2, 1))
    points = points.reshape(-1, *band.shape)
    rows, stacks, opacity = np.arange(len(points)), near.is_future.astype(int), chosen.trust
    if is_untrusted.any():
        doubtful = np.flatnonzero(((chosen.trust < 1) & is_untrusted).any(1))
        doubtful = doubtful[np.argsort(near.times[doubtful], kind="stable")]
        rows, stacks = np.append(rows, doubtful), np.append(stacks, np.full(len(doubtful), Stack.FALLBACK))
        opacity = np.concatenate([opacity, 1 - smoothstep(aligned.outer_mismatch[doubtful], *TOLERATED)])
    blends = band.on_mesh(np.stack([opacity, aligned.brightness[rows]], axis=1))
    frames, gains, offsets = near.frames.tolist(), near.gains.tolist(), near.offsets.tolist()
    return [
        Layer(frames[row], stack, points[row], blend, gains[row], offsets[row])
        for row, stack, blend in zip(rows.tolist(), stacks.tolist(), blends, strict=True)
    ]


def plan_fill(frame: int, source_points: Array, mesh: Mesh, scene: Scene, radius: int, blends_sides: bool) -> Fill:
    """For a frame that has a margin of more than MIN_MARGIN."""
    depth = mesh.depth(source_points)
    nodes = np.flatnonzero((cv2.dilate((depth < -MIN_MARGIN).view(np.uint8), _AROUND) > 0) & (depth < DEEPEST))
    spare = np.full(-len(nodes) % NODE_MULTIPLE, np.argmin(depth))
    band = _Band(np.append(nodes, spare), depth.shape)
    needed = depth.ravel()[band.nodes] < 0
    needed[len(nodes) :] = False
    points = source_points.ravel()[band.nodes]
    points = np.array([points.real, points.imag], np.float32)

    chosen = choose(frame, points, needed, mesh, scene, radius, blends_sides)
    is_untrusted = needed & (chosen.weights.sum(0) < 0.99)
    backdrop = band.on_mesh(_backdrop(frame, points, chosen, mesh, scene.surveys))
    layers = _layers(band, source_points, chosen, is_untrusted)
    return Fill(
        layers,
        _seam(band, depth, chosen, min(1, abs(mesh.half_size) / 275)),
        _future_share(band, chosen, 1 if blends_sides else 8),
        backdrop,
    )
