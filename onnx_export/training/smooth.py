"""Training the flow smoothing network with the motion loss: what shake is left once its warp is applied."""

import numpy as np
import torch
from torch import Tensor

from vsfaststab.geometry import as_channels
from vsfaststab.motion.flow import Match
from vsfaststab.smoothing.kicks import HISTORY, Kick, activity, kick, network_inputs
from vsfaststab.smoothing.warp import kick_weights
from vsfaststab.timeline import Step

from ..networks.layers import length
from ..networks.smooth import SmoothNet
from ..synthetic.store import Corpus
from .loop import Loss
from .measured import Measured, measured_clips, mirror, stacked

CLIPS, RUN = 5, 7  # a batch is CLIPS runs of RUN frames
SIGMA = 4.0
BENDING, STRETCHING = 0.12, 0.02


def kicks_of(measured: Measured, matches: list[Match]) -> list[Kick]:
    steps = [Step(pose, 1) for pose in measured.clip.poses]
    return [kick(matches[n - 1], matches[n], steps[n - 1], steps[n], measured.masks[n]) for n in range(1, len(steps))]


def examples_of(measured: Measured) -> Tensor:
    """(frames, 11, h, w): the network's inputs, and the true kick of the scene without its moving objects."""
    seen = kicks_of(measured, [link.match for link in measured.links])
    true = kicks_of(measured, [Match(flow, np.ones(flow.shape, np.float32)) for flow in measured.clip.still_flow])
    activities = [activity(seen[max(0, n - HISTORY) : n + HISTORY + 1]) for n in range(len(seen))]
    return stacked(*network_inputs(seen, activities).values(), as_channels(np.stack([each.change for each in true])))


def _warp_matrix() -> Tensor:
    """(RUN + 2, RUN): the warp of each frame of a run, and of one more at each end, from its kicks."""
    reach = RUN + int(3 * SIGMA)
    weights = kick_weights(np.arange(-reach, reach + 1.0), SIGMA)
    return torch.tensor(weights[reach + np.arange(RUN) - np.arange(-1, RUN + 1)[:, None]], dtype=torch.float32)


def motion_loss(shake: Tensor, truth: Tensor, confidence: Tensor) -> Tensor:
    """For (clips, RUN, C, h, w): the log of the shake that is left, plus a price on bent and stretched pictures."""
    warp = torch.einsum("mn,bnchw->bmchw", _warp_matrix().to(shake.device), shake)
    left = truth + warp[:, 2:] - 2 * warp[:, 1:-1] + warp[:, :-2]

    def size(fields: Tensor, weight: Tensor | float = 1) -> Tensor:
        return (length(fields.flatten(0, 1)).unflatten(0, (len(fields), -1)) * weight).flatten(1).mean(1)

    # Shake shows where there is detail to see it by.
    weight = (0.3 + confidence) / (0.3 + confidence).mean((1, 2, 3, 4), keepdim=True)
    motion = size(left, weight) + 0.3 * size((truth - shake).mean(1, keepdim=True), weight.mean(1, keepdim=True))
    shape = sum(BENDING * size(warp.diff(2, axis)) + STRETCHING * size(warp.diff(1, axis)) for axis in (3, 4))
    return torch.log(motion + shape + 0.02).mean()


def prepare(corpus: Corpus, device: str) -> Loss:
    clips = [examples_of(measured) for measured in measured_clips(corpus)]

    def loss(network: SmoothNet, rng: np.random.Generator, _: float) -> Tensor:
        starts = rng.integers(len(clips[0]) - RUN + 1, size=CLIPS)
        batch = torch.cat([clips[rng.integers(len(clips))][start : start + RUN] for start in starts])
        batch = mirror(batch, [0, 7, 9], rng).to(device)
        *inputs, truth = batch.split([2, 3, 1, 1, 2, 2], 1)
        return motion_loss(*(each.unflatten(0, (CLIPS, RUN)) for each in (network(*inputs), truth, inputs[2])))

    return loss
