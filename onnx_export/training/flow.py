"""Training the flow network by likelihood, on many short clips."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from vsfaststab.core.geometry import CELL, Array, Similarity, as_channels, fit_similarity, lattice, pool
from vsfaststab.motion.flow import network_inputs
from vsfaststab.motion.inverse_search import dis_flow
from vsfaststab.motion.moments import MOMENTS, summarise_each
from vsfaststab.options import CLOSE, QUICK, USUAL

from ..networks.flow import FlowNet
from ..networks.format1 import flow as format1
from ..networks.layers import length
from ..synthetic.camera import direction, log_uniform
from ..synthetic.clips import KEY_SPACING, LabelledClip
from ..synthetic.store import Corpus
from .apparent import apparent_flow
from .loop import Loss

BATCH = 8
FRAMES, CLIPS_PER_LONG_CLIP = KEY_SPACING + 2, 4  # a pair needs no more, and variety teaches more than length
PAIRS, HALVED_PAIRS = 8, 3  # of each clip; the halved ones are what `fast` and small videos give the network
HALVED_SHARE = 0.15  # of the batches
MAX_ERROR = 40  # pixels; a first guess's error is clipped to this, so that hopeless cells do not dominate

type Pictures = tuple[Array, Array]


def _start(pictures: Pictures, truth: Array, rng: np.random.Generator, guess: Similarity | None = None) -> Array:
    """A first guess of a kind that the flow stage makes: a search, an earlier answer, or a pose that may be wrong."""
    kind, points = rng.random(), lattice(truth.shape, CELL)
    if kind < 0.12:
        pose = fit_similarity(points, truth, np.abs(truth - truth.flat[rng.integers(truth.size)]) < 3)
        wrong = pose.flow(points) + log_uniform(rng, 0.05, 6) * direction(rng)
        return np.asarray(wrong * (rng.random() < 0.8), np.complex64)
    searched = dis_flow(*pictures, (QUICK, USUAL, USUAL, USUAL, CLOSE)[rng.integers(5)], guess)
    if kind < 0.24:
        error = searched - truth
        return np.asarray(searched - error * rng.uniform(0.5, 0.9) / (1 + np.abs(error / 2) ** 4), np.complex64)
    return searched


def _pairs(clip: LabelledClip, unrelated: Array, rng: np.random.Generator) -> Iterator[tuple[Pictures, Array, Array]]:
    """Two uint8 pictures, a first guess and the true flow. Both flows are complex (rows, columns), in pixels."""
    for count, n in enumerate(rng.permutation(len(clip.flow))[: PAIRS + HALVED_PAIRS]):
        first, second, truth = *clip.pictures[n : n + 2], clip.flow[n]
        if count >= PAIRS:
            first, second = (cv2.resize(each, None, None, 0.5, 0.5, cv2.INTER_AREA) for each in (first, second))
            truth = pool(truth) / 2
        yield (first, second), _start((first, second), truth, rng), truth
    keys, truth = (clip.pictures[0], clip.pictures[KEY_SPACING]), clip.long_flow
    points, stepwise = lattice(truth.shape, CELL), clip.flow[:KEY_SPACING].sum(0)
    guess = fit_similarity(points, truth, ~clip.moving[0] / (1 + np.abs(truth - stepwise)) ** 2)
    if guess.is_plausible():
        yield keys, _start(keys, truth, rng, guess), truth
    if rng.random() < 0.25:  # across a cut no flow is right, and the confidence must say so
        yield (keys[0], unrelated), dis_flow(keys[0], unrelated, USUAL), clip.flow[0] + MAX_ERROR


def _example(pictures: Pictures, start: Array, truth: Array, is_format1: bool, has_moving_light: bool) -> Tensor:
    """(C, h, w): moments, starting flow, visibility, and the flow to learn."""
    starts = [(*pictures, start)]
    inputs = network_inputs(summarise_each(starts), starts)
    moments, *guess = (torch.from_numpy(inputs[name]) for name in ("moments", "initial_flow", "visible"))
    if is_format1:
        moments = format1.cell_moments(*(torch.from_numpy(inputs[name]) for name in ("first", "aligned")))
    if not has_moving_light:  # the apparent flow would follow it
        truth = apparent_flow(*pictures, truth)
    truth = start + (truth - start) / np.maximum(1, np.abs(truth - start) / MAX_ERROR)
    return torch.cat([moments, *guess, torch.tensor(as_channels(truth[None]))], 1)[0]


def _mirrored(example: Tensor, rng: np.random.Generator) -> Tensor:
    names = [*(2 * MOMENTS)[: len(example) - 5], "x", "y", "visible", "x", "y"]
    for axis, letter in ((2, "x"), (1, "y")):
        if rng.random() < 0.5:
            signs = [-1 if name in ("xy", letter, letter + "t") else 1 for name in names]
            example = example.flip(axis) * torch.tensor(signs)[:, None, None]
    return example


def likelihood_loss(flow: Tensor, logit: Tensor, scales: Tensor, truth: Tensor) -> Tensor:
    """The negative log-likelihood of each cell under the Laplace mixture."""
    error = (flow - truth).abs().sum(1, keepdim=True)
    shares = functional.logsigmoid(torch.cat([logit, -logit], 1))
    return -torch.logsumexp(shares - error / scales - 2 * torch.log(2 * scales), 1)


def prepare(corpus: Corpus, device: str) -> Loss:
    corpus = replace(corpus, count=CLIPS_PER_LONG_CLIP * corpus.count, frames=FRAMES)

    @cache
    def examples_by_size(is_format1: bool) -> list[list[Tensor]]:
        rng, sizes = np.random.default_rng(corpus.seed), dict[int, list[Tensor]]()
        clips = iter(corpus)
        unrelated = corpus.clip(corpus.count - 1).pictures[0]
        for clip in clips:
            for pictures, start, truth in _pairs(clip, unrelated, rng):
                example = _example(pictures, start, truth, is_format1, clip.has_moving_light)
                sizes.setdefault(start.size, []).append(example)
            unrelated = clip.pictures[0]
        return [sizes[size] for size in sorted(sizes)]

    def loss(network: FlowNet | format1.FlowNet, rng: np.random.Generator, _: float) -> Tensor:
        halved, whole = examples_by_size(isinstance(network, format1.FlowNet))
        examples, count = (halved, 3 * BATCH) if rng.random() < HALVED_SHARE else (whole, BATCH)
        batch = torch.stack([_mirrored(examples[index], rng) for index in rng.integers(len(examples), size=count)])
        moments, initial_flow, visible, truth = batch.to(device).split([batch.shape[1] - 5, 2, 1, 2], 1)
        flow, logit, scales = network.mixture(moments, initial_flow, visible)
        # Likelihood alone gives up on the cells that it calls uncertain.
        distance = torch.sqrt(length(flow - truth) + 0.1)
        return likelihood_loss(flow, logit, scales, truth).mean() + distance.mean()

    return loss
