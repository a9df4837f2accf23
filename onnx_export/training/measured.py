"""Synthetic clips as the real flow stage sees them: the later networks learn from its errors, not from true flow."""

import contextlib
import hashlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from vsfaststab.core.geometry import CELL, Array, pool
from vsfaststab.core.layout import Layout
from vsfaststab.core.planes import Tags
from vsfaststab.core.timeline import Window
from vsfaststab.inference import Network, providers
from vsfaststab.inference.networks import SHIPPED, Model
from vsfaststab.inference.signatures import SIGNATURES
from vsfaststab.motion.bars import Edges
from vsfaststab.motion.masks import KEY_SPACING, key_match, shared_masks
from vsfaststab.motion.pairs import Pair, pair_at
from vsfaststab.motion.small_picture import SmallFrame, SmallPicture
from vsfaststab.options import USUAL

from ..synthetic.clips import LabelledClip
from ..synthetic.store import Corpus, remembered


class Motion(NamedTuple):
    """From each picture to the next."""

    pairs: list[Pair]
    masks: list[Array]


class Measured(NamedTuple):
    clip: LabelledClip
    pairs: list[Pair]
    masks: list[Array]


def _small_frame(pixels: Array) -> SmallFrame:
    colours = pool(pool(pool(pool(pixels / np.float32(255)))))[..., None]
    usable = np.ones([side // CELL for side in pixels.shape], bool)
    return SmallFrame(
        SmallPicture(pixels, 0, 1 / 255), colours, usable, Edges(Layout.of_frame(*pixels.shape[::-1])), Tags()
    )


def measure(network: Network, pictures: Array) -> Motion:
    small, count = Window.of([_small_frame(pixels) for pixels in pictures]), len(pictures) - 1
    pairs = Window(small.frames, lambda frame: pair_at(frame, small, network, USUAL))
    keys = Window(small.frames, lambda key: key_match(key, small, small, pairs, network, USUAL))
    masks = []
    for key in range(0, count, KEY_SPACING):
        ahead = Window(range(key + KEY_SPACING, count, KEY_SPACING), keys.__getitem__)
        masks += shared_masks(range(key, min(key + KEY_SPACING, count)), pairs, ahead)
    return Motion([pairs[frame] for frame in range(count)], masks)


def measured_clips(corpus: Corpus) -> Iterator[Measured]:
    """Measured with the run's own flow network if it has trained one, else with the shipped one."""
    own = corpus.cache / "flow.onnx"
    path = own if own.exists() else SHIPPED / "flow.onnx"
    network = Model(path, SIGNATURES["flow"], providers.provider_chain("cpu", 0), contextlib.nullcontext())
    digest = hashlib.sha256(path.read_bytes()).hexdigest()[:8]
    for index in range(corpus.count):
        clip = corpus.clip(index)
        motion = remembered(corpus.folder / f"{index:05}.{digest}", partial(measure, network, clip.pictures))
        yield Measured(clip, motion.pairs, motion.masks)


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
