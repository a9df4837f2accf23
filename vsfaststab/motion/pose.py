"""The camera's pose from frame to frame: the pose network in its closed loop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import Array, Similarity, as_channels, pool, weighted_pool
from ..inference import Network
from .links import Link


class Evidence(NamedTuple):
    """A batch of links at COARSE spacing, each (N, rows, columns)."""

    residual: Array  # the flow that the rough pose leaves
    position: Array  # of each cell's confident part, in units of `radius`
    confidence: Array
    mask: Array
    radius: float

    def network_inputs(self, residual: Array) -> dict[str, Array]:
        return {
            "residual": as_channels(residual),
            "confidence": self.confidence[:, None],
            "mask": self.mask[:, None],
            "position": as_channels(self.position),
        }


def gather_evidence(links: Sequence[Link], masks: Sequence[Array]) -> Evidence:
    points = links[0].match.points
    radius = abs(complex(points[0, 0]))
    confidence = np.stack([link.match.confidence for link in links])
    residual = np.stack([link.match.flow - link.rough_pose.flow(points) for link in links])
    weights = confidence**2
    return Evidence(
        weighted_pool(residual, weights),
        weighted_pool(points / radius, weights),
        pool(confidence),
        pool(np.stack(masks).astype(np.float32)),
        radius,
    )


def regress(network: Network, links: Sequence[Link], evidence: Evidence, turns: int) -> tuple[list[Similarity], Array]:
    """Each link's next_from_this, and the residual that it leaves."""
    residual, total = evidence.residual, np.zeros((len(links), 2), np.complex128)
    for _ in range(turns):
        update = np.ascontiguousarray(network(evidence.network_inputs(residual))[0]).view(np.complex64)
        residual = residual - update[:, 0, None, None] * evidence.position - update[:, 1, None, None]
        total += update
    poses = [
        Similarity(link.rough_pose.linear + complex(linear) / evidence.radius, link.rough_pose.shift + complex(shift))
        for link, (linear, shift) in zip(links, total, strict=True)
    ]
    return poses, residual
