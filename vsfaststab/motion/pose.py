"""The camera's step from each frame to the next: the pose regression network in its closed loop (section 4.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, Similarity, as_channels, pool, smoothstep, weighted_pool
from ..core.stage import Stage, per_batch, same_shapes
from ..core.timeline import Step, Window
from ..inference import Network
from . import cuts
from .pairs import Pair

INLIER_PIXELS, INLIER_SHARE = 2, 0.1  # a cell agrees within these pixels plus this share of the shift, for parallax
SUPPORT = (0.006, 0.04)  # share of the frame that agrees, over which confidence rises: a small patch pins a pose down
EDGE_CELLS = 2  # depth of the rim whose motion decides how hard a margin is to fill
DURATION_SNAP = 0.08  # frame times; containers round timestamps, so a duration this close to the usual one is usual


class Evidence(NamedTuple):
    """A batch of pairs at COARSE spacing, each (N, rows, columns)."""

    residual: Array  # the flow that the rough pose leaves
    position: Array  # of each cell's confident part, in units of `radius`
    confidence: Array
    mask: Array
    radius: float

    @classmethod
    def of(cls, pairs: Sequence[Pair], masks: Sequence[Array]) -> "Evidence":
        points = pairs[0].match.points
        radius = abs(complex(points[0, 0]))
        confidence = np.stack([pair.match.confidence for pair in pairs])
        residual = np.stack([pair.match.flow - pair.rough_pose.flow(points) for pair in pairs])
        residual, position = (weighted_pool(field, confidence**2) for field in (residual, points / radius))
        return cls(residual, position, pool(confidence), pool(np.stack(masks).astype(np.float32)), radius)

    def network_inputs(self, residual: Array) -> dict[str, Array]:
        vectors = {"residual": as_channels(residual), "position": as_channels(self.position)}
        return vectors | {"confidence": self.confidence[:, None], "mask": self.mask[:, None]}


def stage(pairs: Stage[Pair], masks: Stage[Array], network: Network, turns: int, find_cuts: bool) -> Stage[Step]:
    return per_batch("Pose", measure_steps, pairs.around(cuts.RADIUS), masks.own(), network, turns, find_cuts)


def measure_steps(
    frames: range, pairs: Window[Pair], masks: Window[Array], network: Network, turns: int, find_cuts: bool
) -> list[Step]:
    steps = []
    for run in same_shapes(frames, lambda frame: masks[frame].shape):
        regressed = regress(network, [pairs[frame] for frame in run], [masks[frame] for frame in run], turns)
        for frame, step in zip(run, regressed, strict=True):
            if pairs[frame].tags.ends_shot or (find_cuts and cuts.is_cut(pairs, frame)):
                step = Step(Similarity(), 0, cut=True)
            elif cuts.is_repeat(pairs, frame):
                step = Step(Similarity(), float(pairs[frame].matched > 0), repeat=True)
            steps.append(step)
    return steps


def regress(network: Network, pairs: Sequence[Pair], masks: Sequence[Array], turns: int) -> list[Step]:
    """In each turn the network fits a similarity to the flow that the pose so far leaves."""
    evidence = Evidence.of(pairs, masks)
    residual, linears, shifts = evidence.residual, np.zeros(len(pairs), complex), np.zeros(len(pairs), complex)
    for _ in range(turns):
        linear, shift = np.ascontiguousarray(network(evidence.network_inputs(residual))["update"]).view(np.complex64).T
        residual = residual - linear[:, None, None] * evidence.position - shift[:, None, None]
        linears, shifts = linears + linear, shifts + shift
    steps = []
    for n, pair in enumerate(pairs):
        rough = pair.rough_pose
        pose = Similarity(rough.linear + complex(linears[n]) / evidence.radius, rough.shift + complex(shifts[n]))
        steps.append(_step(pair, pose, np.abs(residual[n]), evidence.confidence[n]))
    return steps


def _step(pair: Pair, pose: Similarity, miss: Array, confidence: Array) -> Step:
    tolerance = INLIER_PIXELS + INLIER_SHARE * abs(pose.shift)
    agreeing = (confidence / (1 + (miss / tolerance) ** 4)).sum() / (confidence.sum() + 1e-6)
    support = float(smoothstep(pair.matched * agreeing, *SUPPORT))
    if not pose.is_plausible():
        pose, support = Similarity(), 0
    rim = confidence.copy()
    rim[EDGE_CELLS:-EDGE_CELLS, EDGE_CELLS:-EDGE_CELLS] = 0
    duration = 1 if abs(pair.tags.duration - 1) < DURATION_SNAP else pair.tags.duration
    return Step(pose, support, duration, edge_motion=float((miss * rim).sum() / (rim.sum() + 1)))
