"""Following every cell of a frame through the frames before and after it."""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, sample, stacked
from ..core.timeline import Window
from ..motion.pairs import Pair

INVERSIONS = 2  # iterations that find where a point came from; inside one layer, a third would change nothing
LOST_PIXELS = 2  # if the place found for a point leads further from it than this, the point was hidden there
MIN_CONFIDENCE = 1e-4  # added to each, so that where no step has any they count alike


class Tracks(NamedTuple):
    """Each is (steps, cells). A step leads from one frame to the next."""

    points: Array  # complex pixels: where the cell lies when the step starts
    flow: Array  # complex pixels
    residual: Array  # the part of that flow which the scene's motion does not explain
    confidence: Array  # above 0, and next to none outside the frame

    def mean(self, values: Array) -> Array:
        """(cells,): the mean of (steps, cells) values along each track, weighted by its confidence."""
        means: Array = (self.confidence * values).sum(0) / self.confidence.sum(0)
        return means

    def windowed(self, times: Array) -> "Tracks":
        """With the confidence weighted by a Gaussian whose mean is 1. `times` is (steps,), in units of its sigma."""
        window = np.exp(-0.5 * times**2, dtype=np.float32)
        return self._replace(confidence=self.confidence * (window / window.mean())[:, None])


def follow(origin: int, steps: range, pairs: Window[Pair], scene: Window[Similarity]) -> Tracks:
    """The tracks of the cells of `origin`. `steps` are the frames at which the steps start, all in its shot."""

    def step_from(frame: int, points: Array) -> tuple[Array, Array]:
        found = pairs[frame].match
        return sample(found.flow, CELL, points), sample(found.confidence, CELL, points, cv2.BORDER_CONSTANT)

    rows = {}
    points = cells = pairs[origin].match.points.ravel()
    for frame in range(origin, steps.stop):
        flow, confidence = step_from(frame, points)
        rows[frame], points = (points, flow, confidence), points + flow
    later = cells
    for frame in reversed(range(steps.start, origin)):
        points = later
        for _ in range(INVERSIONS):
            points = later - sample(pairs[frame].match.flow, CELL, points)
        flow, confidence = step_from(frame, points)
        rows[frame], later = (points, flow, confidence * (np.abs(points + flow - later) < LOST_PIXELS)), points

    points, flow, confidence = map(np.array, zip(*(rows[frame] for frame in steps), strict=True))
    residual = flow - stacked([scene[frame] for frame in steps]).flow(points[:, None])[:, 0]
    return Tracks(points, flow, residual, confidence + MIN_CONFIDENCE)
