"""Residual acceleration: how the flow that the pose does not explain changes from one frame to the next.

Steady parallax and steadily moving objects have no acceleration, so what remains is shake, whichever layer of the scene
it is seen in. Unlike the flow itself, it can be masked and weighted anew in every frame without adding shake.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import CELL, COARSE, Array, Similarity, depth_inside, pool, sample_each, stacked, weighted_pool
from ..core.stage import SHORT_BATCH, Stage, per_batch, same_shapes
from ..core.tempo import frames_in
from ..core.timeline import MAX_REPEATS, Motion, Window, shot
from ..core.turning import extra_flow
from ..motion.flow import Match, chained
from ..motion.masks import SharedRegion
from ..motion.pairs import Pair

SPAN_SECONDS = 1 / 45  # each way; at high rates, the change over a single frame would be lost in the flow's noise


class Acceleration(NamedTuple):
    """One frame's fields, each (rows, columns) at COARSE spacing. A velocity is in pixels for each `span` of frames."""

    vectors: Array  # complex: the change of the residual velocity
    speed: Array  # the size of that velocity
    confidence: Array
    texture: Array
    mask: Array
    camera: Similarity  # its flow is the poses' own change of velocity
    span: int = 1  # 1 at usual frame rates
    missed: Similarity = Similarity()  # its flow is the change of velocity that later iterations took from `vectors`
    memory: float = 1  # spans over which summed accelerations give the camera's velocity better than the poses do

    @property
    def camera_size(self) -> float:
        """The mean length of the camera's change of velocity at the frame's corners."""
        corner = complex(*self.vectors.shape[::-1]) * COARSE / 2
        corners = corner, -corner, corner.conjugate(), -corner.conjugate()
        return sum(abs(complex(self.camera(each)) - each) for each in corners) / len(corners)


class Move(NamedTuple):
    """The flow and the camera's motion over a span of frames."""

    match: Match
    motion: Motion


class Passage(NamedTuple):
    """The moves into a frame and out of it, and its mask at CELL spacing."""

    arrival: Move
    departure: Move
    mask: Array
    span: int = 1


type Accelerations = Stage[Acceleration | None]


def span_of(rate: float) -> int:
    return frames_in(SPAN_SECONDS, rate)


def stage(pairs: Stage[Pair], regions: Stage[SharedRegion], motions: Stage[Motion], rate: float) -> Accelerations:
    span = span_of(rate)
    reads = pairs.span(-span, span - 1 + MAX_REPEATS), motions.span(-span, span - 1 + MAX_REPEATS), regions.own()
    return per_batch("Acceleration", accelerations_of, *reads, span).batched(SHORT_BATCH)


def accelerations_of(
    frames: range, pairs: Window[Pair], motions: Window[Motion], regions: Window[SharedRegion], span: int
) -> list[Acceleration | None]:
    """None for a repeat, at either end of a shot, and where water would outweigh the scene."""
    passages = {n: found for n in frames if (found := _passage(n, pairs, motions, regions[n], span))}
    known: dict[int, Acceleration] = {}
    for run in same_shapes(passages, lambda frame: passages[frame].mask.shape):
        known.update(zip(run, measure([passages[frame] for frame in run]), strict=True))
    return [known.get(frame) for frame in frames]


def _passage(
    frame: int, pairs: Window[Pair], motions: Window[Motion], region: SharedRegion, span: int
) -> Passage | None:
    frames = shot(motions, frame, span + MAX_REPEATS)
    before = [n for n in range(max(frame - span, frames[0]), frame) if not motions[n].repeat]
    last = frames[-1] + (not motions[frames[-1]].cut)
    after = [n for n in range(frame, min(last, frame + span + MAX_REPEATS)) if not motions[n].repeat]
    count = min(len(before), len(after))
    if not count or before[-1] != frame - 1 or region.is_aligned:
        return None

    def move(numbers: list[int]) -> Move:
        pose, parts = Similarity(), [motions[n] for n in numbers]
        for motion in parts:
            pose = motion.pose @ pose
        whole = Motion(pose, min(each.confidence for each in parts), sum(each.duration for each in parts) / count)
        return Move(chained([pairs[n].match for n in numbers]), whole._replace(perspective=parts[0].perspective))

    return Passage(move(before[-count:]), move(after[:count]), region.mask, count)


def _stacked(moves: Sequence[Move]) -> tuple[Match, Similarity, Array, Array]:
    """The matches as (N, rows, columns), and the poses, their confidence and their durations as (N, 1, 1)."""
    confidence, duration = np.array([(each.motion.confidence, each.motion.duration) for each in moves], np.float32).T
    matches = Match(*map(np.array, zip(*(each.match for each in moves), strict=True)))
    return matches, stacked([each.motion.pose for each in moves]), confidence[:, None, None], duration[:, None, None]


def measure(passages: Sequence[Passage]) -> list[Acceleration]:
    """For frames of one size. Each cell is followed back along the arriving flow, to compare like with like."""
    arrival, pose_in, trust_in, time_in = _stacked([each.arrival for each in passages])
    departure, pose_out, trust_out, time_out = _stacked([each.departure for each in passages])
    points, back = arrival.points, pose_in.inverse()

    residual = arrival.flow - pose_in.flow(points)
    earlier = back(points - sample_each(residual, CELL, back(points)))
    incoming, outgoing = sample_each(residual, CELL, earlier), departure.flow - pose_out.flow(points)
    # One perspective serves both moves, or a change of its estimate would look like an acceleration.
    if (perspective := np.array([each.departure.motion.perspective for each in passages], np.float32)).any():
        incoming -= extra_flow(earlier, pose_in, perspective[:, None, None])
        outgoing -= extra_flow(points, pose_out, perspective[:, None, None])
    incoming, outgoing = incoming * (1 / time_in), outgoing * (1 / (pose_out.linear * time_out))
    was_visible = (depth_inside(earlier, complex(*points.shape[::-1]) * CELL / 2) / CELL + 0.5).clip(0, 1)
    confidence = sample_each(arrival.confidence, CELL, earlier) * was_visible
    confidence *= departure.confidence * np.minimum(trust_in, trust_out)

    vectors = weighted_pool(outgoing - incoming, departure._replace(confidence=confidence).pooling_weights)
    masks = np.array([each.mask for each in passages], np.float32)
    speed, confidence, texture, masks = map(
        pool, (np.abs(outgoing + incoming) / 2, confidence, departure.texture, masks)
    )
    return [
        Acceleration(vectors[n], speed[n], confidence[n], texture[n], masks[n], _camera_change(each), each.span)
        for n, each in enumerate(passages)
    ]


def _camera_change(passage: Passage) -> Similarity:
    before, after = passage.arrival.motion, passage.departure.motion
    (on_linear, on_shift), (back_linear, back_shift) = after.pose, before.pose.inverse()
    linear = 1 + (on_linear - 1) / after.duration + (back_linear - 1) / before.duration
    return Similarity(linear, on_shift / after.duration + back_shift / before.duration)
