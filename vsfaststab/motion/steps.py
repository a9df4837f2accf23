"""From links to steps: the pose, how far to trust it, and whether time runs on."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..geometry import Array, Similarity, smoothstep
from ..inference import Network
from ..timeline import Step, Window
from .cuts import is_cut, is_repeat
from .links import Link
from .pose import gather_evidence, regress

_SNAP = 0.08  # containers round timestamps; durations this close to the usual one are the usual one


def _step(link: Link, pose: Similarity, residual: Array, confidence: Array) -> Step:
    miss = np.abs(residual)
    agreeing = (confidence / (1 + (miss / (2 + 0.1 * abs(pose.shift))) ** 4)).sum() / (confidence.sum() + 1e-6)
    trust = float(smoothstep(link.matched * agreeing, 0.006, 0.04))
    if not 0.5 < abs(pose.linear) < 2:
        pose, trust = Similarity(), 0
    rim = confidence.copy()
    rim[2:-2, 2:-2] = 0
    duration = 1 if abs(link.marks.duration - 1) < _SNAP else link.marks.duration
    edge_motion = float((miss * rim).sum() / (rim.sum() + 1))
    return Step(pose, trust, duration, exposure=link.exposure, edge_motion=edge_motion, edges=link.edges)


def measure_steps(
    network: Network, links: Window[Link], frames: range, masks: Sequence[Array], turns: int, find_cuts: bool
) -> list[Step]:
    """The steps that start at `frames`; `links` also has their context."""
    steps = []
    for _, group in itertools.groupby(zip(frames, masks, strict=True), lambda pair: pair[1].shape):
        numbers, alike = zip(*group, strict=True)
        batch = [links[frame] for frame in numbers]
        evidence = gather_evidence(batch, alike)
        poses, residuals = regress(network, batch, evidence, turns)
        for frame, link, pose, residual, confidence in zip(
            numbers, batch, poses, residuals, evidence.confidence, strict=True
        ):
            if link.marks.ends_shot or (find_cuts and is_cut(links, frame)):
                steps.append(Step(Similarity(), 0, cut=True, edges=link.edges))
            elif is_repeat(links, frame):
                steps.append(Step(Similarity(), float(link.matched > 0), repeat=True, edges=link.edges))
            else:
                steps.append(_step(link, pose, residual, confidence))
    return steps
