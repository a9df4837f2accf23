"""What the measured accelerations say of a stretch of a shot: whether correcting it helps, and whether it has jello."""

import struct
from collections.abc import Sequence

import numpy as np

from ..core import native
from ..core.geometry import Array, Similarity, smoothstep
from .acceleration import Acceleration

HELPS, HARMS = 0.98, 1.1  # the shake that the correction leaves over what there was: between these it fades out
JELLO = (0.05, 0.12)  # pixels of acceleration, shared along a row, between which the fine warp sets in on its own
MIN_ROW_EVIDENCE = 0.5  # cells' worth, in each half of a row
_WEIGHED = struct.Struct("PPP5f0P")  # as in native/kernels/acceleration.c


def worth(left: Sequence[Acceleration], nearness: Array) -> float:
    """1 where most of what there is to see is steadier without the camera's acceleration, and 0 where it is shakier.

    The masks have no say here: if the layer that they follow is not what fills the view, holding it does harm.
    """
    before, after = shake_sums(left, nearness)
    return 1 - float(smoothstep(((after + 1e-9) / (before + 1e-9)) ** 2, HELPS, HARMS)) if before else 1


def shake_sums(left: Sequence[Acceleration], nearness: Array) -> list[float]:
    """Of the accelerations' sizes, with the camera's and without, by native/kernels/acceleration.c.

    It sums their roots, so that the calm majority counts and flailing limbs do not.
    """
    shape, weighed, kept, sums = left[0].vectors.shape, [], [], np.empty(2, np.float32)
    for own, near in zip(left, nearness.tolist(), strict=True):
        kept.append(fields := own.packed(shape, own.confidence, own.texture))
        camera = Similarity(own.camera.linear + own.missed.linear - 2, own.camera.shift + own.missed.shift)
        weighed.append(_WEIGHED.pack(*map(native.address, fields), *camera.numbers, near))
    native.function("sum_shake")(b"".join(weighed), len(left), *shape, native.address(sums))
    return list(map(float, sums))


def jello(left: Sequence[Acceleration], nearness: Array) -> float:
    """From 0 to 1: whether most rows shake, each as a whole, as a rolling shutter makes them. Or most columns."""
    vectors = np.array([own.vectors for own in left])
    evidence = np.array([own.confidence * own.texture * own.mask for own in left])  # or two waving arms would do
    along_rows = _shared_along_rows(vectors, evidence, nearness)
    size = max(along_rows, _shared_along_rows(vectors.swapaxes(1, 2), evidence.swapaxes(1, 2), nearness))
    return float(smoothstep(size, *JELLO))


def _shared_along_rows(vectors: Array, evidence: Array, nearness: Array) -> float:
    """What the two halves of a row have in common, so that noise, waves and a passer-by count for nothing."""
    halves, known = [], np.ones(vectors.shape[:2], bool)
    for part, weights in zip(np.array_split(vectors, 2, 2), np.array_split(evidence, 2, 2), strict=True):
        mean = (part * weights).sum(2) / (weights.sum(2) + 1e-6)
        halves.append(mean - np.average(mean, 0, nearness))  # steady travel accelerates too
        known &= weights.sum(2) > MIN_ROW_EVIDENCE
    power = np.average((halves[0] * halves[1].conj()).real * known, 0, nearness)[known.mean(0) > 0.5]
    return float(np.sqrt(max(np.quantile(power, 0.3), 0))) if len(power) > 2 else 0
