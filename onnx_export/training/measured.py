"""Synthetic clips as the real flow stage sees them: the later networks learn from its errors, not from true flow."""

import contextlib
import hashlib
import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from vsfaststab.geometry import CELL, Array, pool
from vsfaststab.inference import Network, providers
from vsfaststab.inference.networks import SHIPPED, Model
from vsfaststab.inference.signatures import SIGNATURES
from vsfaststab.layout import Edges, Layout
from vsfaststab.motion.flow import USUAL
from vsfaststab.motion.links import Link, link
from vsfaststab.motion.masks import KEY_SPACING, key_match, shared_masks
from vsfaststab.motion.picture import SmallPicture
from vsfaststab.motion.survey import Marks, Survey

from ..synthetic.clips import LabelledClip
from ..synthetic.store import Corpus, remembered


class Measured(NamedTuple):
    clip: LabelledClip
    links: list[Link]
    masks: list[Array]


def _survey(pixels: Array) -> Survey:
    colours = pool(pool(pool(pool(pixels / np.float32(255)))))[..., None]
    usable = np.ones([side // CELL for side in pixels.shape], bool)
    return Survey(
        SmallPicture(pixels, 0, 1 / 255), colours, usable, Edges(), Marks(), Layout.of_frame(*pixels.shape[::-1])
    )


def measure(network: Network, pictures: Array) -> tuple[list[Link], list[Array]]:
    surveys = [_survey(pixels) for pixels in pictures]
    links = [link(network, first, second, USUAL) for first, second in itertools.pairwise(surveys)]
    blocks = [links[key : key + KEY_SPACING] for key in range(0, len(links), KEY_SPACING)]
    keys = surveys[::KEY_SPACING]
    ahead = [key_match(network, keys[i], keys[i + 1], blocks[i], USUAL) for i in range(1, len(blocks))]
    return links, [mask for i, block in enumerate(blocks) for mask in shared_masks(block, ahead[i:])]


def measured_clips(corpus: Corpus) -> Iterator[Measured]:
    """Measured with the run's own flow network if it has trained one, else with the shipped one."""
    own = corpus.cache / "flow.onnx"
    path = own if own.exists() else SHIPPED / "flow.onnx"
    network = Model(path, SIGNATURES["flow"], providers.provider_chain("cpu", 0), contextlib.nullcontext())
    digest = hashlib.sha256(path.read_bytes()).hexdigest()[:8]
    for index in range(corpus.count):
        clip = corpus.clip(index)
        yield Measured(
            clip, *remembered(corpus.folder / f"{index:05}.{digest}", partial(measure, network, clip.pictures))
        )


def mirror(batch: Tensor, vectors: list[int], rng: np.random.Generator) -> Tensor:
    """Flip (N, C, h, w) at random, and sometimes stand it on end. `vectors` lists the x channel of each vector."""
    for axis, offset in ((3, 0), (2, 1)):
        if rng.random() < 0.5:
            batch = batch.flip(axis)
            batch[:, [channel + offset for channel in vectors]] *= -1
    if rng.random() < 0.2:
        order = list(range(batch.shape[1]))
        for channel in vectors:
            order[channel : channel + 2] = channel + 1, channel
        batch = batch[:, order].transpose(2, 3).contiguous()
    return batch


def stacked(*arrays: Array) -> Tensor:
    return torch.from_numpy(np.concatenate(arrays, axis=1, dtype=np.float32))
