"""Flow and its confidence between two small pictures: DIS for the search, the flow network for the answer."""

import ctypes
import threading
from dataclasses import dataclass

import cv2
import numpy as np

from .. import native
from ..geometry import (
    CELL,
    Array,
    Flow,
    Similarity,
    as_channels,
    as_complex,
    as_pairs,
    depth_inside,
    from_channels,
    lattice,
    sample,
)
from ..inference import Network


@dataclass(frozen=True, slots=True)
class Search:
    """How closely DIS looks."""

    halvings: int
    stride: int


QUICK, USUAL, CLOSE = Search(2, 6), Search(2, 4), Search(1, 5)


@dataclass(frozen=True, slots=True)
class Match:
    """Fields at CELL spacing. Confidence is the probability that the flow is within half a pixel on each axis."""

    flow: Flow
    confidence: Array

    @property
    def points(self) -> Flow:
        return lattice(self.flow.shape, CELL)


_per_thread = threading.local()


def _searcher(search: Search, shape: tuple[int, ...]) -> cv2.DISOpticalFlow:
    # DIS keeps buffers and adapts its settings to the picture, so one serves a single thread and size.
    if getattr(_per_thread, "key", None) != (search, shape):
        dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        dis.setFinestScale(0)
        dis.setPatchStride(search.stride)
        dis.setGradientDescentIterations(10)
        dis.setVariationalRefinementIterations(0)
        _per_thread.key, _per_thread.dis = (search, shape), dis
    searcher: cv2.DISOpticalFlow = _per_thread.dis
    return searcher


def dis_flow(first: Array, second: Array, search: Search) -> Flow:
    cells = first.shape[1] // CELL, first.shape[0] // CELL
    shrink = 1
    while shrink < 2**search.halvings and min(first.shape) >= 96:
        first, second = (
            cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for picture in (first, second)
        )
        shrink *= 2
    dense = _searcher(search, first.shape).calc(first, second, None)  # type: ignore[call-overload]
    return as_complex(cv2.resize(dense, cells, interpolation=cv2.INTER_AREA) * shrink)


def pull(picture: Array, flow: Flow) -> Array:
    """The later uint8 picture moved back onto the earlier one, from 0 to 1."""
    pairs, moved = as_pairs(flow), np.empty(picture.shape, np.float32)
    if picture.shape != (flow.shape[0] * CELL, flow.shape[1] * CELL):
        raise ValueError(f"a flow of shape {flow.shape} does not fit a picture of shape {picture.shape}")
    native.function("pull")(ctypes.byref(native.Samples.of(picture)), native.address(pairs), native.address(moved))
    return moved


def network_inputs(first: Array, second: Array, search: Search, guess: Similarity | None = None) -> dict[str, Array]:
    """What `flow.onnx` reads. With a guess, the search starts from that motion."""
    if guess is None:
        flow = dis_flow(first, second, search)
    else:
        flow = dis_flow(first, sample(second, 1, guess(lattice(first.shape, 1))), search)
        points = lattice(flow.shape, CELL)
        flow = guess(points + flow) - points
    depth = depth_inside(lattice(flow.shape, CELL) + flow, complex(first.shape[1], first.shape[0]) / 2)
    earlier, later = (np.multiply(picture, 1 / 255, dtype=np.float32) for picture in (first, second))
    return {
        "first": earlier[None, None],
        "second": later[None, None],
        "aligned": pull(second, flow)[None, None],
        "initial_flow": as_channels(flow[None]),
        "visible": np.clip(depth / CELL + 0.5, 0, 1)[None, None],
    }


def match(network: Network, first: Array, second: Array, search: Search, guess: Similarity | None = None) -> Match:
    inputs = network_inputs(first, second, search, guess)
    flow, confidence = network(inputs)
    return Match(from_channels(flow)[0], confidence[0, 0] * inputs["visible"][0, 0])
