"""Flow beyond the edge of the frame, by which a point in the margin is followed into the frames that saw it."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry import (
    COARSE,
    Array,
    Similarity,
    as_pairs,
    each_applied,
    from_channels,
    lattice,
    pool,
    sample,
    sample_each,
    weighted_pool,
)
from ..inference import Network
from ..motion.flow import Match
from ..timeline import Step, Window, walk

OVERSCAN = 4  # cells beyond each edge
RECALL = 10  # frames each way whose flow is offered as a hint
_RECALLED = (1, 2, 3, 5, 7, 10)


class Hop(NamedTuple):
    """The map z -> pose(z) + residual(z), with the residual at COARSE spacing and OVERSCAN."""

    pose: Similarity
    residual: Array


class WideFlow(NamedTuple):
    to_later: Hop
    to_earlier: Hop


def known_flow(found: Match, pose: Similarity) -> Array:
    """(rows, columns, 3): the residual and its confidence, with OVERSCAN cells of zeros around them."""
    residual = as_pairs(weighted_pool(found.flow - pose.flow(found.points), found.confidence**2))
    known = np.dstack([residual, pool(found.confidence)])
    return cv2.copyMakeBorder(known, OVERSCAN, OVERSCAN, OVERSCAN, OVERSCAN, cv2.BORDER_CONSTANT, value=0)


def _votes(known: Array) -> Array:
    weight = known[..., 2:] ** 2
    return np.dstack([known[..., :2] * weight, np.hypot(known[..., :1], known[..., 1:2]) * weight, weight])


def network_inputs(frames: Sequence[int], known: Window[Array], steps: Window[Step]) -> dict[str, Array]:
    """`known` and `steps` reach RECALL beyond the frames, which are all of one size."""
    votes, recalled = cache(lambda frame: _votes(known[frame])), []
    for frame in frames:
        # The frames around have seen part of the margin, and know whether it moves with the edge or stands still.
        others = [
            other
            for direction in (-1, 1)
            for place, other in enumerate(walk(steps, frame, RECALL, direction), 1)
            if place in _RECALLED
            and other.confidence > 0.3
            and not (steps[other.frame].cut or steps[other.frame].repeat)
        ]
        sums = np.zeros((*known[frame].shape[:2], 4), np.float32)
        if others:
            points = each_applied([other.pose for other in others], lattice(sums.shape[:2], COARSE))
            seen = sample_each([votes(other.frame) for other in others], COARSE, points)
            nearness = np.array([(1 + (other.time / 2) ** 2) ** -1.5 for other in others], np.float32)
            sums = np.einsum("n,nyxc->yxc", nearness, seen)
        recalled.append(sums)
    own, sums = (np.moveaxis(np.stack(each), -1, 1) for each in ([known[frame] for frame in frames], recalled))
    return {
        "residual": own[:, :2],
        "confidence": own[:, 2:],
        "recalled": np.concatenate([sums[:, :3] / (sums[:, 3:] + 1e-4), sums[:, 3:]], axis=1),
    }


def outpaint(network: Network, frames: Sequence[int], known: Window[Array], steps: Window[Step]) -> list[WideFlow]:
    flows = []
    for frame, forward in zip(frames, from_channels(network(network_inputs(frames, known, steps))[0]), strict=True):
        points, back = lattice(forward.shape, COARSE), steps[frame].pose.inverse()
        backward = sample(forward, COARSE, back(points - sample(forward, COARSE, back(points))))
        flows.append(WideFlow(Hop(steps[frame].pose, forward), Hop(back, -back.linear * backward)))
    return flows
