"""Training the flow smoothing network with the motion loss: what shake is left once its warp is applied."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from vsfaststab.core.geometry import Array, as_channels, lattice, pool
from vsfaststab.core.timeline import Step
from vsfaststab.motion.flow import Match
from vsfaststab.stabilizer.acceleration import Acceleration, between
from vsfaststab.stabilizer.fine_warp import acceleration_weights
from vsfaststab.stabilizer.flow_smoothing import HISTORY, network_inputs

from ..networks.layers import length
from ..networks.smooth import SmoothNet
from ..synthetic.camera import Wander, log_uniform
from ..synthetic.store import Corpus
from ..synthetic.textures import smooth_noise
from .loop import Loss
from .measured import Measured, measured_clips, mirror, stacked

CLIPS, RUN = 5, 7  # a batch is CLIPS runs of RUN frames
SIGMA = 3.5
SHIMMER = 0.5  # pixels
BENDING, STRETCHING = 0.02, 0.02


def accelerations_of(measured: Measured, matches: list[Match]) -> list[Acceleration]:
    steps = [Step(pose, 1) for pose in measured.clip.poses]
    return [
        between(matches[n - 1], matches[n], steps[n - 1], steps[n], measured.masks[n]) for n in range(1, len(steps))
    ]


def true_accelerations(measured: Measured) -> Array:
    exact = [Match(flow, np.ones(flow.shape, np.float32)) for flow in measured.clip.still_flow]
    return np.stack([each.vectors for each in accelerations_of(measured, exact)])


def clip_inputs(accelerations: list[Acceleration]) -> dict[str, Array]:
    return network_inputs(
        accelerations, [accelerations[max(0, n - HISTORY) : n + HISTORY + 1] for n in range(len(accelerations))]
    )


def _extra_accelerations(rng: np.random.Generator, accelerations: list[Acceleration]) -> Array:
    """What layered scenes lack: a shutter that shivers within a frame, and relief at every scale."""
    rows, columns = accelerations[0].vectors.shape
    points, times = lattice((rows, columns), 2 / rows), range(len(accelerations))
    extra = np.zeros((len(accelerations), rows, columns), np.complex64)

    def signal() -> Array:
        wander = Wander.random(rng, 1, 0, rng.uniform(0.3, 1))
        values = np.array([wander(time + 1) - 2 * wander(time) + wander(time - 1) for time in times])
        scaled: Array = values[:, None, None] / np.abs(values).mean()
        return scaled

    for rate in rng.uniform(1, 7, 3) * (rng.random() < 0.6):
        extra += log_uniform(rng, 0.1, 1) * signal() * np.sin(rate * points.imag + rng.uniform(0, 7)) / max(1, rate)
    for _ in range(2):
        relief = sum(smooth_noise(rng, max(rows, columns), cells) * rng.random() for cells in (4, 7, 12, 20))
        extra += log_uniform(rng, 0.05, 1) * signal() * np.tanh(relief)[:rows, :columns]
    size: float = log_uniform(rng, 0.01, 0.25) * sum(each.camera for each in accelerations) / len(accelerations)
    return size * extra


def _examples(measured: Measured, rng: np.random.Generator) -> Iterator[Tensor]:
    """(frames, 11, h, w): the network's inputs, and the true acceleration of the scene without its moving objects."""
    plain, truth = accelerations_of(measured, [pair.match for pair in measured.pairs]), true_accelerations(measured)
    # As in the paper the loss is on the measured flow, since blur and compression make a shimmer that viewers see too.
    # The truth serves as its mask: it takes over where the measurement is far off, or follows a moving object.
    miss = np.stack([each.vectors for each in plain]) - truth
    believed = np.stack([each.confidence for each in plain]) * (pool(measured.clip.moving[1:].astype(np.float32)) == 0)
    truth = truth + miss * believed * np.exp(-((np.abs(miss) / SHIMMER) ** 2))
    for extra in (0 * truth, *(_extra_accelerations(rng, plain) for _ in range(2))):
        seen = [each._replace(vectors=each.vectors + more) for each, more in zip(plain, extra, strict=True)]
        yield stacked(*clip_inputs(seen).values(), as_channels(truth + extra))


def _warp_matrix() -> Tensor:
    """(RUN + 2, RUN): the warp of each frame of a run, and of one more at each end, from its accelerations."""
    reach = RUN + int(3 * SIGMA)
    weights = acceleration_weights(np.arange(-reach, reach + 1.0), SIGMA)
    return torch.tensor(weights[reach + np.arange(RUN) - np.arange(-1, RUN + 1)[:, None]], dtype=torch.float32)


def motion_loss(shake: Tensor, truth: Tensor, confidence: Tensor) -> Tensor:
    """For (clips, RUN, C, h, w): the log of the shake that is left, plus a price on bent and stretched pictures."""
    warp = torch.einsum("mn,bnchw->bmchw", _warp_matrix().to(shake.device), shake)
    left = truth + warp[:, 2:] - 2 * warp[:, 1:-1] + warp[:, :-2]

    def size(fields: Tensor, weight: Tensor | float = 1) -> Tensor:
        lengths: Tensor = length(fields.flatten(0, 1)).unflatten(0, (len(fields), -1))
        return (lengths * weight).flatten(1).mean(1)

    # Shake shows where there is detail to see it by.
    weight = (0.15 + confidence) / (0.15 + confidence).mean((1, 2, 3, 4), keepdim=True)
    motion = size(left, weight) + 0.3 * size((truth - shake).mean(1, keepdim=True), weight.mean(1, keepdim=True))
    shape = sum(BENDING * size(warp.diff(2, axis)) + STRETCHING * size(warp.diff(1, axis)) for axis in (3, 4))
    return torch.log(motion + shape + 0.02).mean()


def prepare(corpus: Corpus, device: str) -> Loss:
    rng = np.random.default_rng(corpus.seed)
    clips = [example for measured in measured_clips(corpus) for example in _examples(measured, rng)]

    def loss(network: SmoothNet, rng: np.random.Generator, _: float) -> Tensor:
        starts = rng.integers(len(clips[0]) - RUN + 1, size=CLIPS)
        batch = torch.cat([clips[rng.integers(len(clips))][start : start + RUN] for start in starts])
        batch = mirror(batch, [0, 7, 9], rng).to(device)
        *inputs, truth = batch.split([2, 3, 1, 1, 2, 2], 1)
        return motion_loss(*(each.unflatten(0, (CLIPS, RUN)) for each in (network(*inputs), truth, inputs[2])))

    return loss
