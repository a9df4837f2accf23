"""The subject as one key frame shows it.

1. Every cell is tracked for two thirds of a second each way.
2. The seed is the place near the middle where well-matched cells stay in view and move most unlike the scene.
3. The layer is the connected cells whose tracks are more like the seed's than like the scene's.
4. It is a subject if it is large enough, has an outline, stays in view, and is followed by the camera. The outline
   tells it from the ground, whose parallax changes gradually. Being followed tells it from a passer-by.
5. Its motion is a robust mean over its core, and its outline is drawn from the steps nearest to the key.

Speeds are in frame radii a second, so they mean the same at any size and rate.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, lattice, sample, smoothstep
from ..core.statistics import weighted_median
from ..core.timeline import Motion, Window, shot
from ..motion.bars import Edges
from ..motion.pairs import Pair
from ..options import Box
from .search_area import LEAVING, NEAR_SIGMA, SearchArea
from .tracks import Tracks, follow

MIN_STEPS = 4  # in a shorter shot, no layer can be seen to stay
# Tracks slip off a subject in time, so the steps near the key count most. These sigmas are shares of a track's reach.
TRACK_SIGMA, OUTLINE_SIGMA = 0.5, 0.2
NOISE_SPEED = 0.01  # a cell that departs from the scene more slowly is only measured badly
STANDS_OUT = (1, 2.5)  # times the usual cell's departure, between which a cell starts to count as a seed
FAST = 0.15  # beyond this departure a seed is no better for being faster, so a hand does not beat a face
SEED_SIGMA = 1.5  # cells, over which seeds are averaged
REFITS = 2  # of the layer to its own mean track; the first starts from the seed alone
# A cell's distance from the layer's track, over the scene's. The core moves as one, and gives the subject's motion.
CORE = (0.15, 0.5)
RING = (1.5, 5)  # cells from the layer, between which its outline is judged; nearer, the flow is blurred
OUTSIDE = 0.5  # a cell lies beyond the outline if it is this much nearer to the scene's track than to the layer's
# Between each pair of values, one of the `Measures` starts to say that the layer is a subject.
EVIDENCE = (0.002, 0.005)  # less is a speck, whose flow is mostly that of the scene around it
DEPARTURE = (0.08, 0.16)  # jello and the parallax of a walk are slower
OUTLINE = (0.45, 0.7)  # not all of the ring, since part of it is the subject's own body
BEYOND_PARALLAX = (0.3, 0.6)  # a departure that needs no outline; at that speed, motion blur may hide it
STAYING = (0.4, 0.8)  # most of it
FOLLOWED = (1.1, 1.6)  # a passer-by has 1 before a camera at rest
BAND = 0.85  # share of the frame's longer side, which no subject fills in most of its rows
BOX_TRUST = 3  # times by which the measures count more in a box, where the user has said that a subject is
STRAY_PIXELS, STRAY_FITS = 0.5, 2  # a cell this far from the core's motion has half its weight, as a mouth should
ATTACHED = 0.8  # as CORE, for all the cells within the outline
MAX_DISTANCE = 6  # cells from the outline; capped, so that one wrong key cannot outweigh the others
TINY = 1e-12  # added to weights, so that where there are none the cells count alike


class Measures(NamedTuple):
    """What tells a subject from other layers."""

    evidence: float  # as a share of the frame's cells
    departure: float  # its speed against the scene
    outline: float  # the share of the ring around it that lies beyond its outline
    staying: float  # the share of its core that stays in the search area
    followed: float  # its speed against the scene, over its mean velocity in the frame

    def certainty(self, trust: float) -> float:
        """From 0 to 1. `trust` does not apply to staying, so a subject that leaves a box is let go."""
        evidence, departure, outline, _, followed = (trust * each for each in self)
        distinct = max(smoothstep(outline, *OUTLINE), smoothstep(departure, *BEYOND_PARALLAX))
        moves = smoothstep(departure, *DEPARTURE) * smoothstep(followed, *FOLLOWED)
        return float(smoothstep(evidence, *EVIDENCE) * distinct * moves * smoothstep(self.staying, *STAYING))


class Detection(NamedTuple):
    """The last three have a value for each step."""

    certainty: float  # from 0 to 1: that the layer is a subject
    distance: Array  # (rows, columns) at CELL spacing: pixels from the outline in the key frame, negative inside
    steps: range
    centres: Array  # complex pixels: of the core
    flows: Array  # complex pixels: how far that point moves
    confidence: Array  # of that flow, from 0 to 1

    def at(self, step: int) -> tuple[complex, complex, float]:
        index = step - self.steps.start
        return self.centres[index], self.flows[index], self.confidence[index]

    def distance_at(self, frame: int, key: int) -> Array:
        """`distance`, moved as the subject moves from the key to the frame."""
        start, end = (self.flows[: each - self.steps.start].sum() for each in (key, frame))
        return sample(self.distance, CELL, lattice(self.distance.shape, CELL) - complex(end - start))


def detect(
    key: int,
    pairs: Window[Pair],
    motions: Window[Motion],
    scene: Window[Similarity],
    edges: Window[Edges],
    box: Box | None,
    radius: int,
    rate: float,
) -> Detection | None:
    """None if there is no subject. The tracks reach `radius` frames each way."""
    if key not in motions.frames or len(steps := shot(motions, key, radius)[:-1]) < MIN_STEPS:
        return None
    evenly, frame = follow(key, steps, pairs, scene), edges[key].layout
    times = (np.array(steps) + 0.5 - key) / radius
    tracks, to_speed = evenly.windowed(times / TRACK_SIGMA), rate / abs(frame.half_size)
    distance = SearchArea.of(box, frame).distance(tracks.points)
    texture = pairs[min(key, steps[-1])].match.texture  # the last frame of a shot has none
    evidence, departure = tracks.confidence.mean(0) * texture.ravel(), tracks.mean(np.abs(tracks.residual)) * to_speed
    staying, near = 1 - smoothstep(distance.max(0), *LEAVING), np.exp(-0.5 * (distance.mean(0) / NEAR_SIGMA) ** 2)

    stands_out = smoothstep(departure / (weighted_median(departure, evidence) + NOISE_SPEED), *STANDS_OUT)
    core = _seed((evidence * staying * near * stands_out * departure / (departure + FAST)).reshape(texture.shape))
    for _ in range(REFITS):
        weights = tracks.confidence * core
        residual = (weights * tracks.residual).sum(1) / weights.sum(1)
        speed = float(np.average(np.abs(residual), weights=weights.sum(1))) * to_speed
        difference = tracks.mean(np.abs(tracks.residual - residual[:, None])) * to_speed
        layer = _connected((difference < np.minimum(CORE[1] * speed, departure)).reshape(texture.shape), core)
        if not layer.any():
            return None
        core = layer.ravel() * (evidence * near * (1 - smoothstep(difference / speed, *CORE)) + TINY)

    centres, flows, confidence = _motion_of(core, evenly)
    from_layer = _distance_from(layer)
    ring = ((from_layer >= RING[0]) & (from_layer < RING[1])).ravel()
    certainty = Measures(
        evidence=float(evidence[layer.ravel()].sum()) / layer.size,
        departure=speed,
        outline=float(np.average(departure < OUTSIDE * difference, weights=ring * evidence + TINY)),
        staying=float(np.average(staying, weights=core)),
        followed=speed / (abs(np.average(flows, weights=weights.sum(1))) * to_speed + NOISE_SPEED),
    ).certainty(BOX_TRUST if box else 1)
    if not certainty or _is_band(layer):
        return None
    whole = _outlined(evenly.windowed(times / OUTLINE_SIGMA), residual, core, layer)
    distances = CELL * (_distance_from(whole) - _distance_from(~whole)).clip(-MAX_DISTANCE, MAX_DISTANCE)
    return Detection(certainty, distances, steps, centres, flows, confidence)


def _is_band(layer: Array) -> bool:
    """Whether it mostly runs the whole length of the frame, as the rows that a rolling shutter shakes together do."""
    rows = (layer if layer.shape[1] >= len(layer) else layer.T).mean(1)
    return bool(rows[rows > BAND].sum() > rows.sum() / 2)


def _outlined(tracks: Tracks, residual: Array, core: Array, layer: Array) -> Array:
    """The layer with all that moves more like it than like the scene, such as the shoulders under a face."""
    difference, departure, speed = (
        tracks.mean(np.abs(each)) for each in (tracks.residual - residual[:, None], tracks.residual, residual[:, None])
    )
    whole = _connected((difference < np.minimum(departure, ATTACHED * speed)).reshape(layer.shape), core)
    return whole if whole.any() else layer


def _distance_from(cells: Array) -> Array:
    """In cells, from the nearest of these boolean (rows, columns) ones."""
    return cv2.distanceTransform((~cells).view(np.uint8), cv2.DIST_L2, 3)


def _seed(scores: Array) -> Array:
    """(cells,) weights: the (rows, columns) scores around the best place."""
    row, column = np.unravel_index(cv2.GaussianBlur(scores, (0, 0), SEED_SIGMA).argmax(), scores.shape)
    rows, columns = np.indices(scores.shape)
    weights: Array = scores * np.exp(-0.5 * ((rows - row) ** 2 + (columns - column) ** 2) / SEED_SIGMA**2) + TINY
    return weights.ravel().astype(np.float32)


def _connected(cells: Array, weights: Array) -> Array:
    """The connected part of boolean (rows, columns) cells that has the most of the (cells,) weights."""
    _, labels = cv2.connectedComponents(cells.view(np.uint8), connectivity=4)
    part: Array = cells & (labels == np.bincount(labels.ravel().astype(int), weights * cells.ravel()).argmax())
    return part


def _motion_of(core: Array, tracks: Tracks) -> tuple[Array, Array, Array]:
    """The centres, flows and confidence of a `Detection`, from the (cells,) weights of the core."""
    cells = np.flatnonzero(core)
    points, flow, confidence = (each[:, cells] for each in (tracks.points, tracks.flow, tracks.confidence))
    matched = confidence * core[cells].astype(float)
    # A track that has slipped onto the scene has no residual.
    sizes = np.abs(tracks.residual[:, cells]) ** 2 + STRAY_PIXELS**2
    weights = matched * sizes / (sizes + np.average(sizes, 1, matched, keepdims=True))
    for _ in range(STRAY_FITS):
        mean = np.average(flow, 1, weights, keepdims=True)
        weights = matched / (1 + (np.abs(flow - mean) / STRAY_PIXELS) ** 2)
    return np.average(points, 1, weights), np.average(flow, 1, weights), matched.sum(1) / core.sum(dtype=float)
