"""The camera's inter-frame motion, from the pose regression network in its closed loop (section 4.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import MIN_POOLED, Array, Similarity, as_channels, pool, smoothstep, stacked, weighted_pool
from ..core.stage import Stage, per_batch, same_shapes
from ..core.timeline import Motion, Window
from ..core.turning import as_turns, extra_flow
from ..inference import Network
from . import cuts
from .flow import Match
from .masks import SharedRegion
from .pairs import Pair

INLIER_PIXELS, INLIER_SHARE = 2, 0.1  # a cell agrees within these pixels plus this share of the shift, for parallax
SUPPORT = (0.1, 0.6)  # confidence rises between these sums of agreeing evidence, in coarse cells; a planet is enough
BEYOND_NOISE = (0.2, 0.3)  # clarity rises between these values of the best cell's; noise has less, but everywhere
AGREEMENT = (0.1, 0.5)  # agreement rises between these shares of the picture's detail that follow the pose
DURATION_SNAP = 0.08  # frame times; containers round timestamps, so a duration this close to the usual one is usual


class Evidence(NamedTuple):
    """What the pose network reads: a batch of fields at COARSE spacing, each (N, rows, columns)."""

    residual: Array  # complex, in pixels: the flow or acceleration that the pose so far does not explain
    position: Array  # complex: the centre of each cell's confident part, in units of `radius`
    confidence: Array  # from 0 to 1, as are the texture and the mask
    texture: Array
    mask: Array
    activity: Array  # (N, 3, rows, columns) in pixels, as for the smoothing network; 0 if `residual` is a flow
    radius: float  # pixels from the centre to a corner cell

    @classmethod
    def of(cls, pairs: Sequence[Pair], regions: Sequence[SharedRegion], expected: Array | None = None) -> "Evidence":
        """`expected` is the (N, rows, columns) flow that the poses so far explain. By default they are the regions'."""
        points = pairs[0].match.points
        radius = abs(complex(points[0, 0]))
        flow, confidence, texture = map(np.array, zip(*(pair.match for pair in pairs), strict=True))
        residual = flow - (stacked([region.pose for region in regions]).flow(points) if expected is None else expected)
        weights = Match(flow, confidence, texture).pooling_weights
        residual, position = (weighted_pool(field, weights) for field in (residual, points / radius))
        mask, activity = np.array([region.mask for region in regions]), np.zeros((len(pairs), 3, *residual.shape[1:]))
        return cls(residual, position, pool(confidence), pool(texture), pool(mask), activity, radius)

    def network_inputs(self) -> dict[str, Array]:
        vectors = {"residual": as_channels(self.residual), "position": as_channels(self.position)}
        maps = {"confidence": self.confidence, "texture": self.texture, "mask": self.mask}
        return vectors | {name: values[:, None] for name, values in maps.items()} | {"activity": self.activity}


def regress(
    network: Network, evidence: Evidence, poses: Sequence[Similarity], passes: int
) -> tuple[list[Similarity], Array]:
    """Refine N poses: each pass fits a similarity to the residual. Also returns the (N, rows, columns) residual."""
    linears, shifts = np.array(poses, complex).T
    for _ in range(passes):
        linear, shift = np.ascontiguousarray(network(evidence.network_inputs())["update"]).view(np.complex64).T
        fitted = linear[:, None, None] * evidence.position + shift[:, None, None]
        evidence = evidence._replace(residual=evidence.residual - fitted)
        linears, shifts = linears + linear / evidence.radius, shifts + shift
    return [Similarity(*pose) for pose in zip(linears.tolist(), shifts.tolist(), strict=True)], evidence.residual


def regress_turns(
    network: Network, pairs: Sequence[Pair], regions: Sequence[SharedRegion], perspective: Array, passes: int
) -> tuple[list[Similarity], Array, Evidence]:
    """As `regress` from the regions' poses, for a camera that turns. `perspective` is (N,).

    The network fits similarities. So the flow of a guess at the turn is taken out before each pass, and its answer is
    converted to the turn that would give it.
    """
    points = pairs[0].match.points
    weights = pool(np.array([pair.match.evidence * each.mask for pair, each in zip(pairs, regions, strict=True)]))
    cells = pool(points).ravel(), weights.reshape(len(pairs), -1) + MIN_POOLED, perspective

    def converted(poses: Sequence[Similarity]) -> Array:
        return np.transpose(as_turns(Similarity(*np.array(poses, complex).T), *cells))

    turns = converted([region.pose for region in regions])
    for _ in range(passes + 1):  # one conversion of a large answer leaves an error that adds up to a slow zoom
        guess = stacked(turns.tolist())
        expected = guess.flow(points) + extra_flow(points, guess, np.float32(perspective)[:, None, None])
        evidence = Evidence.of(pairs, regions, expected)
        updates, residuals = regress(network, evidence, [Similarity()] * len(pairs), 1)
        turns = turns + converted(updates) - (1, 0)
    return [Similarity(*pose) for pose in turns.tolist()], residuals, evidence


def stage(
    pairs: Stage[Pair],
    regions: Stage[SharedRegion],
    lens: Stage[float] | None,
    network: Network,
    passes: int,
    find_cuts: bool,
) -> Stage[Motion]:
    """With no `lens`, the poses are plain similarities."""
    reads = pairs.around(cuts.RADIUS), regions.own(), lens and lens.own()
    return per_batch("Pose", measure_motions, *reads, network, passes, find_cuts)


def measure_motions(
    frames: range,
    pairs: Window[Pair],
    regions: Window[SharedRegion],
    lens: Window[float] | None,
    network: Network,
    passes: int,
    find_cuts: bool,
) -> list[Motion]:
    motions = []
    for run in same_shapes(frames, lambda frame: regions[frame].mask.shape):
        matched, shared = [pairs[frame] for frame in run], [regions[frame] for frame in run]
        if (perspective := np.array([lens[frame] if lens else 0 for frame in run])).any():
            poses, residuals, evidence = regress_turns(network, matched, shared, perspective, passes)
        else:
            evidence = Evidence.of(matched, shared)
            poses, residuals = regress(network, evidence, [region.pose for region in shared], passes)
        for frame, pose, support, agreement, clarity in zip(
            run, poses, *_scores(poses, residuals, evidence), strict=True
        ):
            pair, own = pairs[frame], lens[frame] if lens else 0
            duration = 1 if abs(pair.tags.duration - 1) < DURATION_SNAP else pair.tags.duration
            if pair.tags.ends_shot or (find_cuts and cuts.is_cut(pairs, frame)):
                motions.append(Motion(Similarity(), 0, cut=True))
            elif cuts.is_repeat(pairs, frame):
                motions.append(Motion(Similarity(), float(pair.matched > 0), repeat=True))
            elif regions[frame].is_aligned:
                motions.append(Motion(regions[frame].pose, 1, duration))
            else:
                accepted, confidence = (pose, support) if pose.is_plausible() else (Similarity(), 0)
                motions.append(
                    Motion(accepted, confidence, duration, agreement=agreement, perspective=own, clarity=clarity)
                )
    return motions


def _scores(poses: Sequence[Similarity], residuals: Array, evidence: Evidence) -> list[list[float]]:
    """Each pose's confidence, agreement and clarity. `residuals` is complex (N, rows, columns), in pixels."""
    tolerances = np.array([INLIER_PIXELS + INLIER_SHARE * abs(pose.shift) for pose in poses], np.float32)
    errors = (np.abs(residuals) / tolerances[:, None, None]) ** 2
    agreeing = evidence.confidence * evidence.texture / (1 + errors**2)
    # Noise looks like faint texture. Squaring keeps an empty sky around a lone subject from counting as unmatched.
    sharp = evidence.texture**2
    shares = (evidence.confidence * sharp / (1 + 4 * errors)).sum((1, 2)) / (sharp.sum((1, 2)) + 1e-6)
    scores = (agreeing.sum((1, 2)), SUPPORT), (shares, AGREEMENT), (agreeing.max((1, 2)), BEYOND_NOISE)
    return [smoothstep(values, *ramp).tolist() for values, ramp in scores]
