"""Synthetic clips as the real stages see them: each network learns from the errors of those before it."""

import contextlib
import hashlib
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vsfaststab.core.geometry import CELL, Array, Similarity, depth_inside, lattice, pool
from vsfaststab.core.layout import Layout
from vsfaststab.core.planes import Tags
from vsfaststab.core.tempo import USUAL_RATE, frames_in
from vsfaststab.core.timeline import Motion, Window
from vsfaststab.inference import Network, providers
from vsfaststab.inference.model import Model
from vsfaststab.inference.networks import SHIPPED
from vsfaststab.inference.signatures import SIGNATURES
from vsfaststab.motion.bars import Edges
from vsfaststab.motion.churn import layer_at
from vsfaststab.motion.flow import Match
from vsfaststab.motion.levels import SmallPicture
from vsfaststab.motion.masks import SharedRegion, key_match, shared_regions
from vsfaststab.motion.pairs import Pair, pairs_of
from vsfaststab.motion.pose import Evidence
from vsfaststab.motion.small_picture import SmallFrame
from vsfaststab.options import PRESETS
from vsfaststab.stabilizer import acceleration
from vsfaststab.stabilizer.acceleration import Acceleration, Move, Passage
from vsfaststab.stabilizer.flow_smoothing import HISTORY_SECONDS, runs

from ..synthetic.clips import KEY_SPACING, LabelledClip
from ..synthetic.store import Corpus, cached_on_disk

EFFORT, HISTORY = PRESETS["balanced"], frames_in(HISTORY_SECONDS, USUAL_RATE)
BLANK_WEIGHT = 0.08  # the weight of a blank cell, in which shake hardly shows, relative to a detailed one
_STORED = "flow", "confidence", "texture", "rough_pose", "likeness", "mask", "pose"  # of each pair and its region


class Measurement(NamedTuple):
    """From each picture to the next."""

    pairs: list[Pair]
    regions: list[SharedRegion]


class Measured(NamedTuple):
    clip: LabelledClip
    pairs: list[Pair]
    regions: list[SharedRegion]

    def accelerations(self, motions: Sequence[Motion], matches: Sequence[Match] | None = None) -> list[Acceleration]:
        """The measured acceleration of every frame but the first and the last."""
        moves = [Move(*both) for both in zip(matches or [pair.match for pair in self.pairs], motions, strict=True)]
        return acceleration.measure(
            [Passage(moves[n - 1], moves[n], self.regions[n].mask) for n in range(1, len(moves))]
        )

    def true_accelerations(self, motions: Sequence[Motion]) -> Array:
        """Complex (frames - 2, rows, columns), in pixels: the same for the scene without its moving objects."""
        ones, sure = (
            np.ones(self.clip.flow.shape[1:], np.float32),
            [motion._replace(confidence=1) for motion in motions],
        )
        exact = [Match(flow, ones, ones) for flow in self.clip.still_flow]
        return np.stack([each.vectors for each in self.accelerations(sure, exact)])

    def visibility(self) -> Array:
        """(pairs, rows, columns) at COARSE spacing: a weight for how much the still scene's shake shows."""
        clip, texture = self.clip, np.stack([pair.match.texture for pair in self.pairs])
        half_size = complex(*clip.pictures.shape[:0:-1]) / 2
        stays = depth_inside(lattice(texture.shape[1:], CELL) + clip.still_flow, half_size) > 0
        return pool(stays * (BLANK_WEIGHT + texture * ~clip.moving))


def as_evidence(accelerations: Sequence[Acceleration]) -> Evidence:
    known: Window[Acceleration | None] = Window.of(accelerations)
    motions = Window(known.frames, lambda _: Motion(accelerations[0].missed, 1))
    return next(runs(known.frames, known, motions, HISTORY)).evidence


def _small_frame(pixels: Array) -> SmallFrame:
    colours = pool(pool(pool(pool(pixels / np.float32(255)))))[..., None]
    usable = np.ones([side // CELL for side in pixels.shape], bool)
    layout = Layout.of_frame(*pixels.shape[::-1])
    return SmallFrame(SmallPicture(pixels, 0, 1 / 255), colours, usable, Edges(layout), Tags(), layout)


def measure(network: Network, pictures: Array) -> Measurement:
    small, count = Window.of([_small_frame(pixels) for pixels in pictures]), len(pictures) - 1
    pairs = Window(small.frames, lambda frame: pairs_of(range(frame, frame + 1), small, network, EFFORT.search)[0])
    spaced = small.frames[::KEY_SPACING]
    keys = Window(spaced, lambda key: key_match(key, small, pairs, network, KEY_SPACING))
    layers = Window(spaced, lambda key: layer_at(key, small, pairs, keys, KEY_SPACING))
    regions = []
    for key in range(0, count, KEY_SPACING):
        near = range(key, min(key + (EFFORT.mask_chain + 1) * KEY_SPACING, count), KEY_SPACING)
        known = Window(near[1:], keys.__getitem__), Window(near, layers.__getitem__)
        regions += shared_regions(range(key, min(key + KEY_SPACING, count)), pairs, *known)
    return Measurement([pairs[frame] for frame in range(count)], regions)


def _model_path(corpus: Corpus, name: str) -> Path:
    own = corpus.cache / f"{name}.onnx"
    return own if own.exists() else SHIPPED / own.name


def trained(corpus: Corpus, name: str) -> Network:
    """The run's own network if it has trained one, else the shipped one."""
    chain = providers.provider_chain("cpu", 0)
    return Model(_model_path(corpus, name), SIGNATURES[name], chain, contextlib.nullcontext())


def _measured_arrays(network: Network, pictures: Array) -> dict[str, Array]:
    pairs, regions = measure(network, pictures)
    fields = [
        (*pair.match, pair.rough_pose, pair[3:], *region[:2]) for pair, region in zip(pairs, regions, strict=True)
    ]
    return dict(zip(_STORED, map(np.array, zip(*fields, strict=True)), strict=True))


def measured_clips(corpus: Corpus) -> Iterator[Measured]:
    network, digest = trained(corpus, "flow"), hashlib.sha256(_model_path(corpus, "flow").read_bytes()).hexdigest()[:8]
    for index, clip in enumerate(corpus):
        arrays = cached_on_disk(corpus.path(index, digest), partial(_measured_arrays, network, clip.pictures))
        pairs, regions = [], []
        for *match, rough_pose, likeness, mask, pose in zip(*(arrays[name] for name in _STORED), strict=True):
            pairs.append(Pair(Match(*match), Similarity(*rough_pose.tolist()), Tags(), *likeness.tolist()))
            regions.append(SharedRegion(mask, Similarity(*pose.tolist())))
        yield Measured(clip, pairs, regions)
