"""Training the pose network through its closed loop, with the paper's parameter and grid losses."""

import numpy as np
import torch
from torch import Tensor

from vsfaststab.core.geometry import as_channels, pool
from vsfaststab.motion.pose import Evidence

from ..networks.layers import length
from ..networks.pose import PoseNet, update_flow
from ..synthetic.store import Corpus
from .loop import Loss
from .measured import Measured, measured_clips, mirror, stacked

BATCH = 24
TURNS = 2


def _examples(measured: Measured) -> Tensor:
    """(N, 9, h, w): the network's inputs, the flow of the true update, and the scale on which errors matter."""
    clip, pairs = measured.clip, measured.pairs
    evidence, points = Evidence.of(pairs, measured.masks), pairs[0].match.points
    cells = evidence.position * evidence.radius
    wanted = [true(at) - pair.rough_pose(at) for true, pair, at in zip(clip.poses, pairs, cells, strict=True)]
    # With parallax there is no one right pose, and missing it by a little matters less.
    unexplained = np.stack(
        [pool(flow - true.flow(points)) for flow, true in zip(clip.still_flow, clip.poses, strict=True)]
    )
    tolerance = 0.03 + 0.5 * np.abs(unexplained).mean((1, 2), keepdims=True) * np.ones(unexplained.shape)
    inputs = evidence.network_inputs(evidence.residual)
    return stacked(
        *(inputs[name] for name in ("residual", "confidence", "mask", "position")),
        as_channels(np.stack(wanted)),
        tolerance[:, None],
    )


def _parameters(flow: Tensor, position: Tensor) -> Tensor:
    """Scale, angle and shift (N, 4) of a flow that is exactly a similarity; the first two in pixels at the corner."""
    arm, change = position[..., -1, -1] - position[..., 0, 0], flow[..., -1, -1] - flow[..., 0, 0]
    linear = torch.view_as_complex(change.contiguous()) / torch.view_as_complex(arm.contiguous())
    return torch.cat([torch.view_as_real(linear), (flow[..., -1, -1] + flow[..., 0, 0]) / 2], 1)


def prepare(corpus: Corpus, device: str) -> Loss:
    examples = torch.cat([_examples(measured) for measured in measured_clips(corpus)])

    def loss(network: PoseNet, rng: np.random.Generator, done: float) -> Tensor:
        batch = mirror(examples[rng.integers(len(examples), size=BATCH)], [0, 4, 6], rng).to(device)
        residual, confidence, mask, position, wanted, tolerance = batch.split([2, 1, 1, 2, 2, 1], 1)
        # The paper's weights for scale, angle and shift, and its change of them at 60% of the run.
        weights = batch.new_tensor([1, 1, 1.5, 1.5] if done < 0.6 else [8, 2, 1, 1])
        total = batch.new_zeros(())
        for turn in range(TURNS):
            flow = update_flow(network(residual, confidence, mask, position)[0], position)
            miss = wanted - flow
            error = (_parameters(miss, position).abs() @ weights) / weights.sum() + 2 * length(miss).mean((1, 2, 3))
            total = total + (turn + 1) * torch.log1p(error / (3 * tolerance[:, 0, 0, 0])).mean()
            residual, wanted = (residual - flow).detach(), miss.detach()
        return total

    return loss
