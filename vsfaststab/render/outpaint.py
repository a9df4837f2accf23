"""Flow beyond the edge of the frame, by which a point in the margin is followed into the frames that saw it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import COARSE, Array, Similarity, as_channels, from_channels, lattice, pool, sample, weighted_pool
from ..inference import Network
from ..motion.flow import Match

OVERSCAN = 4  # cells beyond each edge


class WideFlow(NamedTuple):
    """What a pose leaves unexplained between two frames, at COARSE spacing with OVERSCAN."""

    pose: Similarity
    forward: Array  # on the earlier frame
    backward: Array  # on the later frame

    def to_later(self, points: Array) -> Array:
        moved: Array = self.pose(points) + sample(self.forward, COARSE, points)
        return moved

    def to_earlier(self, points: Array) -> Array:
        moved: Array = self.pose.inverse()(points - sample(self.backward, COARSE, points))
        return moved


def network_inputs(matches: Sequence[Match], poses: Sequence[Similarity]) -> dict[str, Array]:
    confidence = np.stack([found.confidence for found in matches])
    residual = np.stack([found.flow - pose.flow(found.points) for found, pose in zip(matches, poses, strict=True)])
    border = ((0, 0), (0, 0), (OVERSCAN, OVERSCAN), (OVERSCAN, OVERSCAN))
    return {
        "residual": np.pad(as_channels(weighted_pool(residual, confidence**2)), border),
        "confidence": np.pad(pool(confidence)[:, None], border),
    }


def outpaint(network: Network, matches: Sequence[Match], poses: Sequence[Similarity]) -> list[WideFlow]:
    flows = []
    for forward, pose in zip(from_channels(network(network_inputs(matches, poses))[0]), poses, strict=True):
        points, back = lattice(forward.shape, COARSE), pose.inverse()
        backward = sample(forward, COARSE, back(points - sample(forward, COARSE, back(points))))
        flows.append(WideFlow(pose, forward, backward))
    return flows
