"""The fixed-point iteration (section 3): each round estimates again on the motion that the rounds before it leave.

The pose's rounds come first, and the warp's follow. Both work on accelerations, and both renew the masks: a cell that
still accelerates once the camera's part is gone is no part of the shared region.
"""

import ctypes
from itertools import islice

import numpy as np

from ..core import native
from ..core.geometry import Array, Similarity, smoothstep
from ..core.stage import Stage, per_batch
from ..core.timeline import MAX_REPEATS, Neighbour, Step, Window, walk
from ..inference import Network
from ..motion.pose import regress
from .acceleration import Acceleration, Accelerations, span_of
from .fine_warp import Fields, FieldTable, track_of
from .flow_smoothing import runs, with_history

# Leftover speed over acceleration; with less the picture only wobbles, and has no layers to hop between.
LAYERED = (1, 2)
MEMORY = 3  # frames for each unit of that, in which a missed change of velocity is believed
STRAY_PIXELS, STRAY_MEDIANS = 0.1, 10  # a cell that still accelerates by their sum has half its mask left


def pose_stage(left: Accelerations, steps: Stage[Step], network: Network, turns: int, rate: float) -> Accelerations:
    return per_batch("PoseRound", after_pose, network, turns, *with_history(left, steps, rate))


def after_pose(
    frames: range, network: Network, turns: int, left: Window[Acceleration | None], steps: Window[Step], history: int
) -> list[Acceleration | None]:
    """Where the steps went from one layer of the scene to another, every cell seems to accelerate alike."""
    renewed: dict[int, Acceleration] = {}
    for run in runs(frames, left, steps, history):
        poses, residuals = regress(network, run.evidence, [own.missed for own in run.accelerations], turns)
        before, weights = run.evidence.residual, run.evidence.confidence * run.evidence.texture + 1e-6
        # The further the layers' speeds lie apart, the further a step may be from any one of them.
        speeds, sizes = np.array([own.speed for own in run.accelerations]), np.abs(residuals) + 0.02
        spreads = (speeds * weights).sum((1, 2)) / (sizes * weights).sum((1, 2))
        shares = smoothstep(spreads, *LAYERED)
        vectors = before + shares[:, None, None] * (residuals - before)
        for n, (frame, own) in enumerate(zip(run.frames, run.accelerations, strict=True)):
            share, memory = float(shares[n]), max(1, MEMORY * float(spreads[n]))
            missed = Similarity(*(old + share * (new - old) for old, new in zip(own.missed, poses[n], strict=True)))
            renewed[frame] = with_vectors(own, vectors[n])._replace(missed=missed, memory=memory)
    return [renewed.get(frame) for frame in frames]


def warp_stage(measured: Accelerations, warps: Fields, steps: Stage[Step], rate: float) -> Accelerations:
    radius = span_of(rate) + MAX_REPEATS
    reads = measured.own(), warps.around(radius), steps.around(radius + 1)
    return per_batch("WarpRound", after_warp, *reads, radius)


def after_warp(
    frames: range, measured: Window[Acceleration | None], warps: Window[Array | None], steps: Window[Step], radius: int
) -> list[Acceleration | None]:
    table = FieldTable(warps)

    def left_at(frame: int) -> Acceleration | None:
        """None where it cannot be told what the warps leave, since correcting the same motion again would overshoot."""
        if (own := measured[frame]) is None or warps[frame] is None:
            return None
        sides = []
        for direction in (-1, 1):
            side = next(islice(walk(steps, frame, radius, direction), own.span - 1, None), None)
            if side is None or warps[side.frame] is None:
                return None
            sides.append((side, own.span / abs(side.time)))
        here = Neighbour(frame, 0, Similarity(), 1), -sum(weight for _, weight in sides)
        vectors = table.added(track_of([*sides, here]), own.vectors)
        return None if vectors is None else with_vectors(own, vectors)

    return [left_at(frame) for frame in frames]


class _Renewal(ctypes.Structure):
    _fields_ = (
        ("count", ctypes.c_int),
        *native.fields(ctypes.c_float, "stray_pixels stray_medians"),
        *native.fields(ctypes.c_void_p, "vectors confidence texture mask renewed weights"),
    )


def with_vectors(own: Acceleration, vectors: Array) -> Acceleration:
    """With the mask renewed, by native/kernels/acceleration.c."""
    vectors = np.ascontiguousarray(vectors, np.complex64)
    maps = [native.packed(each, np.float32, vectors.shape) for each in (own.confidence, own.texture, own.mask)]
    mask, room = np.empty(vectors.shape, np.float32), np.empty(vectors.shape, np.float32)
    job = _Renewal(vectors.size, STRAY_PIXELS, STRAY_MEDIANS, *map(native.address, (vectors, *maps, mask, room)))
    native.function("renew_mask")(ctypes.byref(job))
    return own._replace(vectors=vectors, mask=mask)
