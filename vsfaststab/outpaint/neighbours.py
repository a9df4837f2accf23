"""The frames around one that is being filled, and where its nodes lie in them."""

import ctypes
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..core import native
from ..core.geometry import Array
from ..core.timeline import Step, Window, shot
from ..motion.detail import Detail
from ..motion.small_picture import SmallFrame
from .carry import MIN_CONFIDENCE
from .exposure import Exposure
from .flow import WideFlow


class Surroundings(NamedTuple):
    """What is known of the frames around the one being filled."""

    steps: Window[Step]
    flows: Window[WideFlow | None]
    exposures: Window[Exposure]
    details: Window[Detail]
    small: Window[SmallFrame]


class Neighbours(NamedTuple):
    """Arrays with a row for each neighbour."""

    frames: Array
    is_future: Array
    times: Array  # how far off, in frames
    linears: Array  # with the shifts, neighbour_from_frame
    shifts: Array
    gains: Array  # with the offsets, one a plane, these match its exposure to the frame's
    offsets: Array
    points: Array  # where the nodes lie in it
    doubts: Array  # pixels by which those may be wrong

    def rows(self, chosen: Array) -> "Neighbours":
        return Neighbours(*(values[chosen] for values in self))


class _Hop(ctypes.Structure):
    _fields_ = (*native.fields(ctypes.c_float, "linear_x linear_y shift_x shift_y"), ("planes", ctypes.c_void_p))


def neighbours_of(frame: int, points: Array, around: Surroundings, radius: int) -> Neighbours:
    """`points` are the nodes as they lie in the frame itself."""
    frames = shot(around.steps, frame, radius)
    past = _one_side(range(frame - 1, frames[0] - 1, -1), points, around)
    return joined(past, _one_side(range(frame, frames[-1]), points, around))


def joined[T: tuple[Array, ...]](first: T, second: T) -> T:
    return type(first)(*map(np.concatenate, zip(first, second, strict=True)))


def _one_side(starts: range, points: Array, around: Surroundings) -> Neighbours:
    is_future, sure = starts.step > 0, takewhile(lambda n: around.steps[n].confidence >= MIN_CONFIDENCE, starts)
    flows = {n: flow for n in sure if (flow := around.flows[n])}
    poses = [flow.pose if is_future else flow.pose.inverse() for flow in flows.values()]
    linear, shift = np.array(poses, complex).reshape(-1, 2).T
    gain = np.array([around.exposures[n].gain for n in flows], float)[:, None]
    offset = np.array([around.exposures[n].offsets for n in flows], float).reshape(-1, 3)
    if is_future:
        gain, offset = 1 / gain, -offset / gain
    linears, gains = np.cumprod(linear), np.cumprod(gain, axis=0)
    there, doubts = follow(points, list(flows.values()), is_future)
    return Neighbours(
        frames=np.array(list(flows), int) + is_future,
        is_future=np.full(len(flows), is_future),
        times=np.cumsum([around.steps[n].duration for n in flows]),
        linears=linears,
        shifts=linears * np.cumsum(shift / linears),
        gains=gains[:, 0],
        offsets=np.cumsum(offset * gains / gain, axis=0),
        points=there,
        doubts=doubts,
    )


def follow(points: Array, flows: Sequence[WideFlow], is_future: bool) -> tuple[Array, Array]:
    """(flows, nodes): where the points lie after each flow in turn, or before it, and the doubt on the way."""
    trail = np.empty((len(flows) + 1, 3, len(points)), np.float32)
    trail[0] = points.real, points.imag, np.zeros(len(points))
    if flows:
        hops = (_Hop * len(flows))()
        for index, flow in enumerate(flows):
            linear, shift = flow.pose if is_future else flow.pose.inverse()
            hops[index] = _Hop(linear.real, linear.imag, shift.real, shift.imag, native.address(flow.planes))
        rows, columns = flows[0].planes.shape[1:]
        native.function("follow")(native.address(trail), len(points), hops, len(flows), rows, columns, is_future)
    return trail[1:, 0] + 1j * trail[1:, 1], trail[1:, 2]
