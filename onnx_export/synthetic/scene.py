"""A layered scene whose motion is known exactly.

Each layer has a smooth map from a frame to its own texture. Rendering samples that map, and the true flow solves it:
a point's place in a later frame is the one that maps to the same spot of the texture.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from vsfaststab.core.geometry import Array, Flow, as_pairs, lattice, remap, sample
from vsfaststab.core.layout import Layout

from .camera import Camera, Wander, direction, log_uniform
from .textures import silhouette, texture

TEXEL = 0.8  # pixels of the small picture
_MAP_STEP = 8  # rendered pixels between evaluations of a layer's map


@dataclass(frozen=True)
class Layer:
    kind: Literal["still", "moving", "attached"]  # an attached layer travels with the camera: a logo, a selfie's face
    picture: Array
    alpha: Array | None = None
    place: complex = 0
    inverse_depth: float = 0
    ground: complex = 0  # the direction and rate in which inverse depth grows beyond the horizon
    relief: float = 0
    travel: Wander | None = None
    turn: float = 0
    flex: Wander | None = None

    def texture_from_frame(self, camera: Camera, points: Array, time: float) -> Array:
        if self.kind != "attached":
            world = camera.world_from_frame(points, time)
            seen = world - camera.pan.drift * time
            nearness = self.inverse_depth + np.logaddexp(0, 8 * (seen * self.ground.conjugate()).real) / 8
            nearness += self.relief * np.sin(seen.real / 61 + 1) * np.sin(seen.imag / 43 + 2)
            points = world + np.minimum(nearness, 1.5) * camera.parallax(world, time)
        points = points - self.place
        if self.travel is not None:
            points = (points - self.travel(time)) * np.exp(1j * self.turn * time)
        if self.flex is not None:
            points = points + self.flex(time) * np.sin(points.real / 37 + 1) * np.cos(points.imag / 29)
        return points

    def flow(self, camera: Camera, points: Array, time: float, later: float) -> Array:
        """Newton's method, with the Jacobian by finite differences."""
        goal, found = self.texture_from_frame(camera, points, time), points
        for _ in range(4):
            here, right, below = self.texture_from_frame(camera, np.stack([found, found + 1, found + 1j]), later)
            along_x, along_y, miss = right - here, below - here, goal - here
            area = np.maximum((along_x.conj() * along_y).imag, 0.2)
            found = found + ((miss.conj() * along_y).imag + 1j * (along_x.conj() * miss).imag) / area
            if np.abs(miss).max() < 0.05:
                break
        return found - points


@dataclass(frozen=True)
class Truth:
    flow: Flow  # of whatever is visible
    still_flow: Flow  # of the scene with its moving objects taken away
    moving: Array  # bool


@dataclass(frozen=True)
class Scene:
    """Time is in frames, and a scene is at its best within a second or so of time 0."""

    camera: Camera
    layers: tuple[Layer, ...]  # back to front

    @classmethod
    def random(cls, rng: np.random.Generator, photos: Sequence[Array] = (), rigid: bool = False) -> "Scene":
        camera = Camera.random(rng, log_uniform(rng, 0.7, 22) * (rng.random() > 0.08), rigid)
        flat_share = rng.uniform(0.2, 0.85) * (rng.random() < 0.5)
        ground = (1j if rng.random() < 0.6 else direction(rng)) / rng.uniform(100, 300)
        layers = [
            Layer("still", texture(rng, 1024, photos, flat_share), ground=ground, relief=0.25 * rng.random() ** 2)
        ]
        for _ in range(0 if rigid else rng.choice(4, p=[0.45, 0.25, 0.2, 0.1])):
            layers.append(Layer("still", *_cutout(rng, photos, 140, 500), inverse_depth=rng.uniform(0.3, 1.3)))
        layers += [moving_object(rng, photos) for _ in range(rng.choice(6, p=[0.25, 0.25, 0.2, 0.1, 0.1, 0.1]))]
        if rng.random() < 0.1:
            layers.append(Layer("attached", *_cutout(rng, photos, 40, 130)))
        elif rng.random() < 0.1:
            travel = Wander.random(rng, log_uniform(rng, 1, 10), 0, 0.4)
            layers.append(Layer("attached", *_cutout(rng, photos, 200, 380), travel=travel))
        return cls(camera, tuple(layers))

    def truth(self, points: Array, time: float, later: float) -> Truth:
        flow = self.layers[0].flow(self.camera, points, time, later)
        still_flow, moving = flow.copy(), np.zeros(points.shape, bool)
        for layer in self.layers[1:]:
            assert layer.alpha is not None
            covered = sample(layer.alpha, TEXEL, layer.texture_from_frame(self.camera, points, time), 0) > 127
            if covered.any():
                flow[covered] = layer.flow(self.camera, points[covered], time, later)
                moving[covered] = layer.kind != "still"
                if layer.kind == "still":
                    still_flow[covered] = flow[covered]
        return Truth(flow.astype(np.complex64), still_flow.astype(np.complex64), moving)

    def render(self, layout: Layout, time: float) -> Array:
        """A uint8 frame with the channels of the layers' pictures."""
        rows, columns = (-(-side // _MAP_STEP) + 2 for side in (layout.height, layout.width))
        first = layout.origin - layout.step * (_MAP_STEP + 1) / 2
        nodes = lattice((rows, columns), _MAP_STEP * layout.step.real).astype(np.complex128)
        nodes = nodes - nodes[0, 0] + first
        frame = np.zeros((rows * _MAP_STEP, columns * _MAP_STEP, *self.layers[0].picture.shape[2:]), np.uint8)
        for layer in self.layers:
            middle = (len(layer.picture) - 1) / 2
            index = layer.texture_from_frame(self.camera, nodes, time) / TEXEL
            reach = np.inf if layer.alpha is None else middle + 2 * _MAP_STEP * layout.step.real / TEXEL
            x, y, across, down = cv2.boundingRect((np.abs(as_pairs(index)).max(-1) < reach).astype(np.uint8))
            if not across:
                continue
            part = frame[y * _MAP_STEP : (y + down) * _MAP_STEP, x * _MAP_STEP : (x + across) * _MAP_STEP]
            dense = cv2.resize(as_pairs(index[y : y + down, x : x + across]) + middle, part.shape[1::-1])
            painted = remap(layer.picture, dense, cv2.BORDER_REFLECT_101)
            if layer.alpha is not None:
                opacity = remap(layer.alpha, dense, cv2.BORDER_CONSTANT).astype(np.float32)
                painted = cv2.blendLinear(painted, part, opacity, 255 - opacity)
            part[:] = painted
        return frame[_MAP_STEP : _MAP_STEP + layout.height, _MAP_STEP : _MAP_STEP + layout.width].copy()


def _cutout(
    rng: np.random.Generator, photos: Sequence[Array], smallest: int, largest: int
) -> tuple[Array, Array, complex]:
    side = int(log_uniform(rng, smallest, largest))
    picture = texture(rng, side, photos, rng.uniform(0.3, 0.9) * (rng.random() < 0.25))
    return picture, silhouette(rng, side), complex(rng.uniform(-240, 240), rng.uniform(-135, 135))


def moving_object(rng: np.random.Generator, photos: Sequence[Array]) -> Layer:
    return Layer(
        "moving",
        *_cutout(rng, photos, 70, 450),
        inverse_depth=rng.uniform(0.2, 1),
        travel=Wander.random(rng, log_uniform(rng, 0.5, 20) * (rng.random() < 0.75), log_uniform(rng, 0.3, 7), 0.3),
        turn=rng.normal(0, 0.008),
        flex=Wander.random(rng, log_uniform(rng, 0.3, 5), 0, 0.4) if rng.random() < 0.6 else None,
    )
