"""The probabilistic flow field between two small pictures: DIS for the search, the flow network for the answer."""

from collections.abc import Iterable, Sequence
from itertools import starmap
from typing import NamedTuple

import cv2
import numpy as np

from ..core import native
from ..core.geometry import CELL, Array, from_channels, lattice, sample
from ..inference import LazyInputs, Network, run_each
from .moments import Summary, summarise

BLANK_TEXTURE = 0.05  # granted to every cell, so that among blank ones the confidence decides


class Match(NamedTuple):
    """Fields at CELL spacing."""

    flow: Array
    confidence: Array  # the probability that the flow is within half a pixel on each axis
    texture: Array  # from 0 to 1: how well the cell's own picture pins the flow down, rather than its neighbours'

    @property
    def points(self) -> Array:
        return lattice(self.flow.shape, CELL)

    @property
    def evidence(self) -> Array:
        evidence: Array = self.confidence * self.texture
        return evidence

    @property
    def pooling_weights(self) -> Array:
        """For taking four cells as one, which then has the motion of its surest part."""
        weights: Array = self.confidence**2 * (self.texture + BLANK_TEXTURE)
        return weights

    def packed(self) -> tuple[Array, ...]:
        """As the kernels read it."""
        flow = np.ascontiguousarray(self.flow, np.complex64)
        confidence = native.packed(self.confidence, np.float32, flow.shape)
        return flow, confidence, native.packed(self.texture, np.float32, flow.shape)


def match(network: Network, first: Array, second: Array, start: Array) -> Match:
    """The network's answer from a first guess at the flow."""
    return match_each(network, [(first, second, start)])[0]


def match_each(network: Network, pairs: Iterable[tuple[Array, Array, Array]]) -> list[Match]:
    """As `match`, for pictures of one size."""
    cells = []

    def summed_up(first: Array, second: Array, start: Array) -> LazyInputs:
        summary = summarise(first, second, start)
        cells.append((summary.visible, summary.texture))
        return network_inputs(summary, second)

    answers = run_each(network, starmap(summed_up, pairs))
    return [
        Match(from_channels(answer["flow"])[0], answer["confidence"][0, 0] * visible, texture)
        for answer, (visible, texture) in zip(answers, cells, strict=True)
    ]


def chained(matches: Sequence[Match]) -> Match:
    """The flow through one match after another, as sure as the weakest of them."""
    flow, confidence, texture = matches[0]
    for found in matches[1:]:
        there = found.points + flow
        confidence = np.minimum(confidence, sample(found.confidence, CELL, there, cv2.BORDER_CONSTANT))
        flow = flow + sample(found.flow, CELL, there)
    return Match(flow, confidence, texture)


def network_inputs(summary: Summary, second: Array) -> LazyInputs:
    """What `flow.onnx` may read."""
    maps = {name: getattr(summary, name)[None, None] for name in ("first", "aligned", "visible")}
    cells = {"moments": summary.moments[None], "initial_flow": summary.initial_flow[None]}
    return LazyInputs(lambda _: np.multiply(second, 1 / 255, dtype=np.float32)[None, None], **maps, **cells)
