"""Random scenes of the kinds that people film, with the kinds that fool a stabilizer well represented."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from vsfaststab.core.geometry import Array

from .camera import Camera, Signal, direction, log_uniform
from .layers import Ground, Layer
from .scene import Scene
from .textures import figure, repeating, ripples, silhouette, sky, texture, tiled, under_sky, vapour, with_specks

type Photos = Sequence[Array]

BACKDROP = 1024  # texels a side


def _cutout(rng: np.random.Generator, photos: Photos, smallest: int, largest: int) -> tuple[Array, Array, complex]:
    side = int(log_uniform(rng, smallest, largest))
    picture = texture(rng, side, photos, rng.uniform(0.3, 0.9) * (rng.random() < 0.25))
    return picture, silhouette(rng, side), complex(rng.uniform(-240, 240), rng.uniform(-135, 135))


def moving_object(rng: np.random.Generator, photos: Photos) -> Layer:
    return Layer(
        "moving",
        *_cutout(rng, photos, 70, 450),
        inverse_depth=rng.uniform(0.2, 1),
        travel=Signal.random(rng, log_uniform(rng, 0.5, 20) * (rng.random() < 0.75), log_uniform(rng, 0.3, 7), 0.3),
        rotation=rng.normal(0, 0.008),
        flex=Signal.random(rng, log_uniform(rng, 0.3, 5), 0, 0.4) if rng.random() < 0.6 else None,
    )


def _backdrop(rng: np.random.Generator, photos: Photos, horizon: float | None = None) -> Layer:
    """Far scenery, with blank walls or under a sky. With no horizon given, it comes nearer towards one side."""
    picture = texture(rng, BACKDROP, photos, rng.uniform(0.2, 0.9) * (rng.random() < 0.35))
    if rng.random() < 0.17:
        picture = with_specks(rng, picture)
    if horizon is not None:
        return Layer("still", under_sky(rng, picture, horizon) if rng.random() < 0.75 else picture)
    if rng.random() < 0.25:
        picture = under_sky(rng, picture, rng.uniform(-60, 110))
    ground = (1j if rng.random() < 0.6 else direction(rng)) / rng.uniform(100, 300)
    return Layer("still", picture, ground=ground, relief=0.25 * rng.random() ** 2)


def _furniture(rng: np.random.Generator, photos: Photos) -> list[Layer]:
    count = rng.choice(4, p=[0.45, 0.25, 0.2, 0.1])
    return [Layer("still", *_cutout(rng, photos, 140, 500), inverse_depth=rng.uniform(0.3, 1.3)) for _ in range(count)]


def _subject(rng: np.random.Generator, photos: Photos, smallest: int, largest: int) -> Layer:
    """Something that the camera follows, or a selfie's face."""
    picture, alpha, place = _cutout(rng, photos, smallest, largest)
    travel = Signal.random(rng, log_uniform(rng, 1, 12), 0, 0.4)
    flex = Signal.random(rng, log_uniform(rng, 0.3, 4), 0, 0.4)
    return Layer("attached", picture, alpha, place / 2, travel=travel, rotation=rng.normal(0, 0.003), flex=flex)


def everyday(rng: np.random.Generator, photos: Photos, camera: Camera) -> Scene:
    objects = [moving_object(rng, photos) for _ in range(rng.choice(6, p=[0.25, 0.25, 0.2, 0.1, 0.1, 0.1]))]
    layers = [_backdrop(rng, photos), *_furniture(rng, photos), *objects]
    if rng.random() < 0.1:
        layers.append(Layer("attached", *_cutout(rng, photos, 40, 130)))
    elif rng.random() < 0.15:
        layers.append(_subject(rng, photos, 200, 380))
    return Scene(camera, tuple(layers))


def _over_ground(rng: np.random.Generator, photos: Photos, camera: Camera, speed: float) -> Scene:
    down, horizon = 1j * np.exp(1j * rng.normal(0, 0.15)), rng.uniform(-150, 50)
    # A drift across the horizon would soon leave only sky, or bury the camera.
    pan, path = (replace(each, drift=each.drift.real * down / 1j) for each in (camera.pan, camera.translation))
    picture = tiled(texture(rng, BACKDROP // 2, photos), contrast=log_uniform(rng, 0.1, 1.5))
    place, slope = complex(rng.normal(0, 80), horizon), down / rng.uniform(120, 260)
    layers = _backdrop(rng, photos, horizon), Ground("still", picture, place=place, ground=slope, speed=speed)
    return Scene(replace(camera, pan=pan, translation=path), layers)


def ride(rng: np.random.Generator, photos: Photos, camera: Camera) -> Scene:
    """Fast travel over ground, as from a bicycle or a drone, often after someone."""
    scene = _over_ground(rng, photos, camera, log_uniform(rng, 0.005, 0.15))
    passed = [*_furniture(rng, photos)[:1], *(moving_object(rng, photos) for _ in range(rng.integers(2)))]
    followed = [_subject(rng, photos, 50, 400)] if rng.random() < 0.5 else []
    return replace(scene, layers=(*scene.layers, *passed, *followed))


def crowd(rng: np.random.Generator, photos: Photos, camera: Camera) -> Scene:
    """People at every depth who bob as they walk, most of them the same way."""
    scene = _over_ground(rng, photos, camera, camera.advance)
    flow, people = rng.normal(0, 2), []
    for nearness in np.sort(rng.uniform(0.2, 1.2, rng.integers(5, 14))):
        side = int(330 * nearness)
        gait = rng.uniform(0.3, 0.5) * np.array([1, -1, 0.5, -0.5])
        sway = nearness * rng.uniform(0.3, 2) * np.exp(2j * np.pi * rng.random(4))
        pace = nearness * (rng.normal(flow, 0.4) if rng.random() < 0.7 else rng.normal(0, 3))
        person = Layer(
            "moving",
            texture(rng, side, photos, rng.uniform(0.3, 0.9) * (rng.random() < 0.5)),
            figure(rng, side),
            complex(rng.uniform(-280, 280), scene.layers[1].place.imag + 110 * nearness),
            nearness * (rng.random() < 0.5),
            travel=Signal(pace, sway, gait),
            flex=Signal(0, sway[::-1], gait),
            growth=rng.normal(0, 0.004),
        )
        people.append(person)
    return replace(scene, layers=(*scene.layers, *people))


def lone_subject(rng: np.random.Generator, photos: Photos, camera: Camera) -> Scene:
    """The moon, a mast or a lamp, with nothing around it."""
    nothing = sky(rng, BACKDROP) if rng.random() < 0.5 else np.full((64, 64, 3), rng.uniform(0, 4) ** 3, np.uint8)
    things = [_cutout(rng, photos, 20, 260) for _ in range(rng.integers(1, 3))]
    layers = [Layer("still", picture, alpha, place / 2) for picture, alpha, place in things]
    camera = replace(camera, pan=replace(camera.pan, drift=camera.pan.drift / 8))
    return Scene(camera, (Layer("still", nothing), *layers))


def cloudy(rng: np.random.Generator, photos: Photos, camera: Camera) -> Scene:
    """Clouds, smoke or water that drift and change over much of the view."""
    scene = everyday(rng, photos, camera)
    clouds = Layer(
        "moving",
        *vapour(rng, BACKDROP),
        travel=Signal.random(rng, log_uniform(rng, 0.05, 1), log_uniform(rng, 0.2, 5), 0.1),
        flex=Signal.random(rng, log_uniform(rng, 0.1, 2), 0.1, 0.2),
    )
    return replace(scene, layers=(scene.layers[0], clouds, *scene.layers[1:3]))


def waterside(rng: np.random.Generator, photos: Photos, camera: Camera) -> Scene:
    """Water that surges to and fro over most of the view, below a shore. The camera is often on a tripod."""
    surge = Signal.random(rng, log_uniform(rng, 1, 12), log_uniform(rng, 0.1, 2), 0)
    churn = Signal.random(rng, log_uniform(rng, 0.5, 4), 0, 0.4)
    water = Layer("moving", *ripples(rng, BACKDROP, shore=rng.uniform(-105, 20)), travel=surge, flex=churn)
    camera = Camera.random(rng, 0, rigid=True) if rng.random() < 0.4 else camera
    pan = replace(camera.pan, drift=camera.pan.drift.real)  # a drift up or down would soon lose the shore
    return Scene(replace(camera, pan=pan), (_backdrop(rng, photos), water))


def patterned(rng: np.random.Generator, photos: Photos, camera: Camera) -> Scene:
    """A fence, tiles or blinds, in which a match that is one period off looks as good as the right one."""
    scene = everyday(rng, photos, camera)
    backdrop = replace(scene.layers[0], picture=repeating(rng, scene.layers[0].picture))
    return replace(scene, layers=(backdrop, *scene.layers[1:3]))


GENRES: dict[Callable[[np.random.Generator, Photos, Camera], Scene], float] = {
    everyday: 0.39,
    ride: 0.24,
    crowd: 0.16,
    lone_subject: 0.06,
    cloudy: 0.07,
    waterside: 0.04,
    patterned: 0.04,
}


def random_scene(rng: np.random.Generator, photos: Photos = (), rigid: bool = False) -> Scene:
    """In a rigid scene all that is still moves by one similarity."""
    camera = Camera.random(rng, log_uniform(rng, 0.7, 30) * (rng.random() > 0.08), rigid)
    genre = list(GENRES)[rng.choice(len(GENRES), p=list(GENRES.values()))]
    return (everyday if rigid and genre is ride else genre)(rng, photos, camera)
