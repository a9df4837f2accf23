"""For tripod mode: telling the ground from clouds, or from anything else that fills the view and drifts over it.

The camera is meant to be still, so of two layers that both span the view, the one that stays put is the scene.
"""

import cv2
import numpy as np

from ..core.geometry import Array
from ..core.stage import Read, Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import Window
from .flow import chained
from .pairs import Pair
from .rough_pose import rough_pose

SECONDS = 1.5  # around the reference frame: long enough for the layers to move apart
INLIER_PIXELS, INLIER_MEDIANS = 1, 3  # a cell belongs to a layer within these pixels plus these median errors
MIN_SHARE, MIN_SPAN = 0.1, 0.7  # of the evidence, and of the frame's width or height, that the ground must have
DRIFT_RATIO, MIN_DRIFT = 2, 3  # the drifting layer must move this many times as far, plus these pixels


def read(pairs: Stage[Pair], reference: int, rate: float) -> Read[Array | None]:
    ground = per_frame("Ground", ground_at, pairs.around(frames_in(SECONDS / 2, rate)))
    return Read(ground, reference, reference, is_fixed=True)


def stage(pairs: Stage[Pair], ground: Read[Array | None]) -> Stage[Pair]:
    """The pairs, confident only on the ground."""
    return per_frame("Grounded", grounded, pairs.own(), ground)


def grounded(frame: int, pairs: Window[Pair], ground: Window[Array | None]) -> Pair:
    found = pairs[frame].match
    return pairs[frame]._replace(match=found._replace(confidence=found.confidence * is_scene(ground, found.flow.shape)))


def ground_at(reference: int, pairs: Window[Pair]) -> Array | None:
    """Boolean (rows, columns) at CELL spacing: the ground. None if no larger layer drifts over it."""
    ends = [n for n in pairs.frames if pairs[n].tags.ends_shot or pairs[n].matched < pairs[reference].matched / 8]
    first = max((n + 1 for n in ends if n < reference), default=pairs.frames.start)
    stop = min((n for n in ends if n >= reference), default=pairs.frames.stop)
    if first == stop:
        return None
    found = chained([pairs[n].match for n in range(first, stop)])

    def layer(weights: Array) -> tuple[Array, float]:
        """The cells of the largest layer, and their mean displacement in pixels."""
        pose, median_error = rough_pose(found, weights)
        cells = np.abs(found.flow - pose.flow(found.points)) < INLIER_PIXELS + INLIER_MEDIANS * median_error
        return cells, float((np.abs(found.flow) * weights)[cells].sum() / (weights[cells].sum() + 1e-9))

    largest, drift = layer(found.evidence)
    second, travel = layer(found.evidence * ~largest)
    evidence = found.evidence * (second & ~largest)
    is_large = evidence.sum() >= MIN_SHARE * found.evidence.sum() and spans_view(evidence)
    if drift < DRIFT_RATIO * travel + MIN_DRIFT or not is_large:
        return None
    return closed(second & ~largest)


def closed(cells: Array) -> Array:
    """A boolean (rows, columns) layer with its small gaps filled, where it is blank or was not matched."""
    return cv2.morphologyEx(cells.view(np.uint8), cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)) > 0


def spans_view(evidence: Array) -> bool:
    """Whether a layer with this (rows, columns) evidence runs most of the way across the frame, or down it."""
    return any((evidence.sum(axis) > 0.5).mean() >= MIN_SPAN for axis in (0, 1))


def is_scene(ground: Window[Array | None], shape: tuple[int, ...]) -> Array:
    """float32 of `shape`: 1 for the cells that may count as the scene, and 0 for the others."""
    cells = ground[ground.frames.start]
    return np.ones(shape, np.float32) if cells is None or cells.shape != shape else cells.astype(np.float32)
