"""The probabilistic flow field between two small pictures: DIS for the search, the flow network for the answer."""

import ctypes
from typing import NamedTuple

import cv2
import numpy as np

from ..core import native
from ..core.geometry import CELL, Array, Similarity, as_channels, as_complex, depth_inside, lattice, sample
from ..inference import Network
from ..options import Search

MIN_HALVED_SIDE = 96  # pixels; a smaller picture is searched as it is, or DIS would have too few patches
DESCENT_STEPS = 10  # for each of DIS's patches: few, since the network refines the result


class Match(NamedTuple):
    """Fields at CELL spacing. Confidence is the probability that the flow is within half a pixel on each axis."""

    flow: Array
    confidence: Array

    @property
    def points(self) -> Array:
        return lattice(self.flow.shape, CELL)


def match(network: Network, first: Array, second: Array, search: Search, guess: Similarity | None = None) -> Match:
    inputs = network_inputs(first, second, search, guess)
    outputs = network(inputs)
    flow = as_complex(outputs["flow"][0].transpose(1, 2, 0))
    return Match(flow, (outputs["confidence"] * inputs["visible"])[0, 0])


def network_inputs(first: Array, second: Array, search: Search, guess: Similarity | None = None) -> dict[str, Array]:
    """What `flow.onnx` reads. With a guess, the search starts from that motion."""
    flow = dis_flow(first, second if guess is None else sample(second, 1, guess(lattice(first.shape, 1))), search)
    points = lattice(flow.shape, CELL)
    if guess is not None:
        flow = guess(points + flow) - points
    depth = depth_inside(points + flow, complex(first.shape[1], first.shape[0]) / 2)
    earlier, later = (np.multiply(picture, 1 / 255, dtype=np.float32) for picture in (first, second))
    return {
        "first": earlier[None, None],
        "second": later[None, None],
        "aligned": backwarp(second, flow)[None, None],
        "initial_flow": as_channels(flow[None]),
        "visible": np.clip(depth / CELL + 0.5, 0, 1)[None, None],
    }


def dis_flow(first: Array, second: Array, search: Search) -> Array:
    cells = first.shape[1] // CELL, first.shape[0] // CELL
    shrink = 1
    while shrink < 2**search.halvings and min(first.shape) >= MIN_HALVED_SIDE:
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


def backwarp(picture: Array, flow: Array) -> Array:
    """The later uint8 picture moved back onto the earlier one, from 0 to 1."""
    flow, moved = np.ascontiguousarray(flow, np.complex64), np.empty(picture.shape, np.float32)
    if picture.shape != (flow.shape[0] * CELL, flow.shape[1] * CELL):
        raise ValueError(f"a flow of shape {flow.shape} does not fit a picture of shape {picture.shape}")
    native.function("backwarp")(ctypes.byref(native.Samples.of(picture)), native.address(flow), native.address(moved))
    return moved
