"""Training the flow network by likelihood."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from vsfaststab.core.geometry import CELL, Array, Similarity, as_channels, fit_similarity, lattice
from vsfaststab.motion.flow import network_inputs
from vsfaststab.motion.masks import KEY_SPACING
from vsfaststab.options import CLOSE, QUICK, USUAL

from ..networks.flow import FlowNet, cell_moments
from ..networks.layers import length
from ..synthetic.clips import FRAMES, LabelledClip
from ..synthetic.store import Corpus
from .loop import Loss

BATCH = 12
PAIRS_PER_CLIP = 14


def _example(first: Array, second: Array, truth: Array, rng: np.random.Generator, guess: Similarity | None) -> Tensor:
    """(12, h, w): moments, starting flow, visibility, true flow."""
    if guess is None and rng.random() < 0.5:
        first, second, truth = first[:, ::-1].copy(), second[:, ::-1].copy(), -truth[:, ::-1].conj()
    if guess is None and rng.random() < 0.5:
        first, second, truth = first[::-1].copy(), second[::-1].copy(), truth[::-1].conj()
    search = (QUICK, USUAL, USUAL, CLOSE)[rng.integers(4)]
    inputs = {key: torch.from_numpy(value) for key, value in network_inputs(first, second, search, guess).items()}
    moments = cell_moments(inputs["first"], inputs["aligned"])
    return torch.cat([moments, inputs["initial_flow"], inputs["visible"], torch.tensor(as_channels(truth[None]))], 1)[0]


def _examples(clip: LabelledClip, stranger: Array, rng: np.random.Generator) -> list[Tensor]:
    pictures = clip.pictures
    starts = rng.choice(FRAMES - 1, PAIRS_PER_CLIP, replace=False)
    examples = [_example(pictures[n], pictures[n + 1], clip.flow[n], rng, None) for n in starts]
    points = lattice(clip.long_flow.shape, CELL)
    guess = fit_similarity(points, clip.long_flow, ~clip.moving[0])
    examples.append(_example(pictures[0], pictures[KEY_SPACING], clip.long_flow, rng, guess))
    if rng.random() < 0.4:
        # Across a cut no flow is right, and the confidence must say so.
        examples.append(_example(pictures[0], stranger, clip.flow[0] + 40, rng, None))
    return examples


def likelihood_loss(flow: Tensor, logit: Tensor, scales: Tensor, truth: Tensor) -> Tensor:
    """The negative log-likelihood of each cell under the Laplace mixture."""
    error = (flow - truth).abs().sum(1, keepdim=True)
    shares = functional.logsigmoid(torch.cat([logit, -logit], 1))
    return -torch.logsumexp(shares - error / scales - 2 * torch.log(2 * scales), 1)


def prepare(corpus: Corpus, device: str) -> Loss:
    rng = np.random.default_rng(corpus.seed)
    examples, stranger = [], corpus.clip(corpus.count - 1).pictures[0]
    for clip in corpus:
        examples += _examples(clip, stranger, rng)
        stranger = clip.pictures[0]

    def loss(network: FlowNet, rng: np.random.Generator, _: float) -> Tensor:
        batch = torch.stack([examples[index] for index in rng.integers(len(examples), size=BATCH)]).to(device)
        moments, initial_flow, visible, truth = batch.split([7, 2, 1, 2], 1)
        flow, logit, scales = network.mixture(moments, initial_flow, visible)
        # Likelihood alone gives up on the cells that it calls uncertain.
        distance = torch.sqrt(length(flow - truth) + 0.1)
        return likelihood_loss(flow, logit, scales, truth).mean() + 2 * distance.mean()

    return loss
