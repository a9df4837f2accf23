"""The probabilistic flow field between two small pictures: DIS for the search, the flow network for the answer."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, as_channels, as_complex, depth_inside, lattice, sample
from ..inference import Network
from ..options import Search
from .moments import backwarp, cell_moments, shared_texture

MIN_HALVED_SIDE = 96  # pixels; a smaller picture is searched as it is, or DIS would have too few patches
BLANK_TEXTURE = 0.05  # granted to every cell, so that among blank ones the confidence decides
DESCENT_STEPS = 10  # for each of DIS's patches: few, since the network refines the result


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


def match(network: Network, first: Array, second: Array, start: Array) -> Match:
    """The network's answer from a first guess at the flow."""
    inputs = network_inputs(first, second, start)
    outputs = network(inputs)
    flow = as_complex(outputs["flow"][0].transpose(1, 2, 0))
    return Match(flow, (outputs["confidence"] * inputs["visible"])[0, 0], shared_texture(inputs["moments"][0]))


def chained(matches: Sequence[Match]) -> Match:
    """The flow through one match after another, as sure as the weakest of them."""
    flow, confidence, texture = matches[0]
    for found in matches[1:]:
        there = found.points + flow
        confidence = np.minimum(confidence, sample(found.confidence, CELL, there, cv2.BORDER_CONSTANT))
        flow = flow + sample(found.flow, CELL, there)
    return Match(flow, confidence, texture)


def network_inputs(first: Array, second: Array, start: Array) -> dict[str, Array]:
    """What `flow.onnx` may read."""
    depth = depth_inside(lattice(start.shape, CELL) + start, complex(first.shape[1], first.shape[0]) / 2)
    earlier, later = (np.multiply(picture, 1 / 255, dtype=np.float32) for picture in (first, second))
    aligned = backwarp(second, start)
    return {
        "first": earlier[None, None],
        "second": later[None, None],
        "aligned": aligned[None, None],
        "moments": cell_moments(earlier, aligned)[None],
        "initial_flow": as_channels(start[None]),
        "visible": np.clip(depth / CELL + 0.5, 0, 1)[None, None],
    }


def dis_flow(first: Array, second: Array, search: Search, guess: Similarity | None = None) -> Array:
    """With a guess, the search starts from that motion."""
    if guess is not None:
        flow = dis_flow(first, sample(second, 1, guess(lattice(first.shape, 1))), search)
        return np.asarray(guess(lattice(flow.shape, CELL) + flow) - lattice(flow.shape, CELL), np.complex64)
    cells = first.shape[1] // CELL, first.shape[0] // CELL
    shrink = 1
    while shrink < 2**search.halvings and min(first.shape) >= MIN_HALVED_SIDE:
        if shrink == 2:  # snow and rain would draw the search after them
            first, second = cv2.medianBlur(first, 3), cv2.medianBlur(second, 3)
        first, second = (cv2.resize(each, None, None, 0.5, 0.5, cv2.INTER_AREA) for each in (first, second))
        shrink *= 2
    # DIS holds state, so calls on different threads cannot share one.
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    dis.setFinestScale(0)
    dis.setPatchStride(search.stride)
    dis.setGradientDescentIterations(DESCENT_STEPS)
    dis.setVariationalRefinementIterations(0)
    dense = dis.calc(first, second, None)  # type: ignore[call-overload]
    return as_complex(cv2.resize(dense, cells, interpolation=cv2.INTER_AREA) * shrink)
