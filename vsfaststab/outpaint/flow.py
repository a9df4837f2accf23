"""Flow outpainting (section 5.1): flow beyond the frame, by which a margin is followed into the frames that saw it."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import (
    COARSE,
    Array,
    Similarity,
    as_pairs,
    from_channels,
    inverted,
    lattice,
    pool,
    sample,
    sample_moved,
    weighted_pool,
)
from ..core.stage import Stage, per_batch, per_frame, same_shapes
from ..core.tempo import USUAL_RATE, frames_in
from ..core.timeline import Step, Window, walk
from ..inference import Network
from ..motion.pairs import Pair

OVERSCAN = 4  # cells beyond each edge, about as far as the default `max_shift` moves a frame
RECALLED = (1, 2, 3, 5, 7, 10)  # usual frame times each way at which the flow is offered as a hint
RECALL_TIME = 2  # and after which such a hint has faded to a third
MIN_CONFIDENCE = 0.3  # nothing is followed across a less certain step


class WideFlow(NamedTuple):
    """The map z -> pose(z) + residual(z), with the residual at COARSE spacing and OVERSCAN."""

    pose: Similarity
    residual: Array


class WideFlows(NamedTuple):
    to_later: WideFlow
    to_earlier: WideFlow


def stage(pairs: Stage[Pair], steps: Stage[Step], network: Network, rate: float) -> Stage[WideFlows]:
    known, stride = (
        per_frame("Residual", known_flow, pairs.own(), steps.own()).batched(),
        frames_in(1 / USUAL_RATE, rate),
    )
    radius = stride * max(RECALLED)
    return per_batch("Outpaint", outpaint, known.around(radius), steps.around(radius), network, stride)


def known_flow(frame: int, pairs: Window[Pair], steps: Window[Step]) -> Array:
    """(rows, columns, 3): the residual and its confidence, with OVERSCAN cells of zeros around them."""
    found = pairs[frame].match
    residual = as_pairs(weighted_pool(found.flow - steps[frame].pose.flow(found.points), found.confidence**2))
    known = np.dstack([residual, pool(found.confidence)])
    return cv2.copyMakeBorder(known, OVERSCAN, OVERSCAN, OVERSCAN, OVERSCAN, cv2.BORDER_CONSTANT, value=0)


def outpaint(
    frames: range, known: Window[Array], steps: Window[Step], network: Network, stride: int = 1
) -> list[WideFlows]:
    flows = []
    for run in same_shapes(frames, lambda frame: known[frame].shape):
        residuals = from_channels(network(network_inputs(run, known, steps, stride))["wide_residual"])
        for frame, forward in zip(run, residuals, strict=True):
            back = steps[frame].pose.inverse()
            backward = sample(forward, COARSE, inverted(forward, COARSE, lattice(forward.shape, COARSE), back))
            flows.append(WideFlows(WideFlow(steps[frame].pose, forward), WideFlow(back, -back.linear * backward)))
    return flows


def network_inputs(
    frames: Sequence[int], known: Window[Array], steps: Window[Step], stride: int = 1
) -> dict[str, Array]:
    @cache
    def votes(frame: int) -> Array:
        """The residual and its size, each times a weight, and then that weight."""
        x, y, confidence = known[frame].transpose(2, 0, 1)
        weight = confidence**2
        return np.dstack([x * weight, y * weight, np.hypot(x, y) * weight, weight])

    def recall(frame: int) -> Array:
        """The frames around have seen part of the margin, and know whether it moves with the edge or stands still."""
        others = [
            other
            for direction in (-1, 1)
            for place, other in enumerate(walk(steps, frame, stride * max(RECALLED), direction), 1)
            if place / stride in RECALLED and other.confidence > MIN_CONFIDENCE
            if not (steps[other.frame].cut or steps[other.frame].repeat)
        ]
        if not others:
            return np.zeros_like(votes(frame))
        seen = sample_moved([votes(other.frame) for other in others], [other.pose for other in others])
        nearness = np.array([(1 + (other.time / (stride * RECALL_TIME)) ** 2) ** -1.5 for other in others], np.float32)
        sums = np.einsum("n,nyxc->yxc", nearness, seen)
        return np.dstack([sums[..., :-1] / (sums[..., -1:] + 1e-4), sums[..., -1]])

    own = np.moveaxis(np.stack([known[frame] for frame in frames]), -1, 1)
    recalled = np.moveaxis(np.stack([recall(frame) for frame in frames]), -1, 1)
    return {"residual": own[:, :2], "confidence": own[:, 2:], "recalled": recalled}
