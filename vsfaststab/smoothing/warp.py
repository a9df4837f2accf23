"""The fine warp: a displacement of each frame that takes the camera's kicks out of every point's track.

A track is the double sum of its kicks. The warp moves each point onto a straight line fitted to its track under a
Gaussian window, which is a weighted sum of the kicks around it. The window slides, so there is no boundary to pulse at.
"""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from ..geometry import (
    COARSE,
    Array,
    Similarity,
    as_complex,
    as_pairs,
    each_applied,
    from_channels,
    lattice,
    sample,
    sample_each,
)
from ..inference import Network
from ..timeline import Listed, Neighbour, Step, Window, shot, walk
from .kicks import HISTORY, Kick, activity, network_inputs

MAX_STRAIN = 0.2  # the steepest slope that a warp may have, in pixels a pixel


def radius(sigma: float) -> int:
    return math.ceil(2.6 * sigma)


def kick_weights(times: Array, sigma: float) -> Array:
    """How much the kick at each time, in ascending order and with 0 among them, adds to the warp at time 0."""
    window = np.maximum(np.exp(-0.5 * (times / sigma) ** 2) - math.exp(-0.5 * ((radius(sigma) + 1) / sigma) ** 2), 0)
    fit = window * ((window * times**2).sum() + 1e-9 - times * (window * times).sum())
    fit /= fit.sum()
    lever = times - times[:, None]
    weights: Array = np.maximum(np.where(times[:, None] >= 0, lever, -lever), 0) @ fit
    return weights


def _brought_here(fields: Sequence[Array], neighbours: Sequence[Neighbour]) -> Array:
    """Other frames' vector fields as they lie on this frame, (N, rows, columns)."""
    points = each_applied([each.pose for each in neighbours], lattice(fields[0].shape, COARSE))
    moved = as_complex(sample_each([as_pairs(field) for field in fields], COARSE, points))
    return moved * np.array([1 / each.pose.linear for each in neighbours], np.complex64)[:, None, None]


def camera_kicks(
    network: Network, frames: Sequence[int], kicks: Window[Kick | None], steps: Window[Step]
) -> list[Array]:
    """For each frame, all of one size, the part of its kick that the network puts down to the camera."""
    own, activities = [], []
    for frame in frames:
        nearby = [kicks[other] for other in shot(steps, frame, HISTORY)]
        activities.append(activity([each for each in nearby if each is not None]))
        own.append(kicks[frame])
    return list(from_channels(network(network_inputs([each for each in own if each is not None], activities))[0]))


def warp_field(
    frame: int, kicks: Window[Array | None], steps: Window[Step], sigma: float, earlier: Array | None = None
) -> Array | None:
    """What to add to each point of a frame, at COARSE spacing, on top of an earlier round's warp."""
    past, future = (list(walk(steps, frame, radius(sigma), direction)) for direction in (-1, 1))
    track = [*past[::-1], Neighbour(frame, 0, Similarity(), 1), *future]
    weights = kick_weights(np.array([each.time for each in track]), sigma)
    known = [
        (field, each, weight * each.confidence)
        for each, weight in zip(track, weights, strict=True)
        if abs(weight) > 1e-3 and (field := kicks[each.frame]) is not None
    ]
    if not known:
        return earlier
    fields, neighbours, shares = zip(*known, strict=True)
    warp: Array = (_brought_here(fields, neighbours) * np.array(shares, np.float32)[:, None, None]).sum(0)
    return warp if earlier is None else earlier + warp


def _kick_left(frame: int, kick: Kick, warps: Window[Array | None], steps: Window[Step]) -> Kick:
    sides = [next(walk(steps, frame, 2, direction), None) for direction in (-1, 1)]
    here, change = warps[frame], kick.change
    for side in sides:
        if here is None or side is None or (there := warps[side.frame]) is None:
            return kick
        change = change + (_brought_here([there], [side])[0] - here) / abs(side.time)
    # What still moves far more than the rest of the picture is no part of the shared region.
    size = np.abs(change)
    return kick._replace(change=change, mask=kick.mask * (size < 0.2 + 5 * np.median(size)))


def kicks_left(kicks: Window[Kick | None], warps: Window[Array | None], steps: Window[Step]) -> Window[Kick | None]:
    """The kicks and masks once `warps` are applied: what the next round of the fixed-point iteration works on."""
    left = [None if (kick := kicks[n]) is None else _kick_left(n, kick, warps, steps) for n in kicks.frames]
    return Listed(left, kicks.frames.start)


def unwarp(points: Array, warp: Array, strength: float) -> Array:
    """Where warped points came from. A warp that would visibly bend the picture is scaled down as a whole."""
    # B-spline upsampling, from a border that carries the slope on, leaves no kinks in straight lines.
    padded: Array = 2 * cv2.copyMakeBorder(as_pairs(warp), 3, 3, 3, 3, cv2.BORDER_REPLICATE)
    padded -= cv2.copyMakeBorder(as_pairs(warp), 3, 3, 3, 3, cv2.BORDER_REFLECT_101)
    fine = as_complex(cv2.pyrUp(padded)[:-1, :-1])
    inside = fine[5:-5, 5:-5]
    slope = max(float(np.abs(each).max()) for each in (inside[1:] - inside[:-1], inside[:, 1:] - inside[:, :-1])) / (
        COARSE / 2
    )
    fine *= strength / (1 + (slope / MAX_STRAIN) ** 8) ** 0.125
    source: Array = points - sample(fine, COARSE / 2, points - sample(fine, COARSE / 2, points))
    return source
