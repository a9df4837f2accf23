"""Re-aligning a neighbour on its overlap with the frame, just inside the margin that it is to fill."""

from typing import NamedTuple

import numpy as np

from ..geometry import Array, as_complex, lattice, sample
from ..motion.picture import SmallPicture
from ..timeline import Exposure

PATCH = lattice((4, 4), 2).ravel()
SHALLOWEST, MIDDLE, DEEPEST = 3, 11, 19  # pixels inside the frame: the two rings of probes
_SPREAD = 22  # pixels over which a probe has a say
_NOISE = 0.012  # of the range from black to white


class Alignment(NamedTuple):
    """At each node."""

    points: Array
    brightness: Array  # to add to the neighbour
    outer_mismatch: Array  # in the ring at the frame's edge: about 0.3 for a good match, and over 1 for none
    inner_mismatch: Array


def light_at(picture: SmallPicture, points: Array, exposure: Exposure) -> Array:
    light: Array = np.multiply(sample(picture.pixels, 1, points), picture.level * exposure.gain, dtype=np.float32)
    return light + (picture.floor * exposure.gain + exposure.offset(0))


class Overlap:
    """Patches of the frame at the nodes near its edge, which stand in for the paper's VGG features."""

    def __init__(self, picture: SmallPicture, points: Array, depth: Array) -> None:
        self._probes = np.flatnonzero((depth > SHALLOWEST) & (depth < DEEPEST))
        if not len(self._probes):
            self._probes = np.array([np.argmax(depth)])
        spots = points[self._probes]
        offsets = (PATCH + np.array([0, 1, -1, 1j, -1j], np.complex64)[:, None]).ravel()
        views = light_at(picture, spots[:, None] + offsets, Exposure(1, 0)).reshape(len(spots), 5, -1)
        self._light = views[:, 0]
        gradient = (views[:, 1::2] - views[:, 2::2]) / 2
        self._gradient = gradient - gradient.mean(2, keepdims=True)
        self._structure = (self._gradient @ self._gradient.transpose(0, 2, 1)).reshape(-1, 4)[:, [0, 1, 3]]
        self._scale = np.abs(self._light - self._light.mean(1, keepdims=True)).mean(1) + _NOISE
        self._is_outer = (depth[self._probes] < MIDDLE).astype(np.float32)
        # Heavy tails, so that the far side of a wide margin still hears from the nearest probes.
        along = [np.subtract.outer(axis / _SPREAD, axis[self._probes] / _SPREAD) for axis in (points.real, points.imag)]
        nearness = 1 + along[0] * along[0] + along[1] * along[1]
        self._say = 1 / (nearness * nearness * nearness)
        self._say /= self._say.sum(1, keepdims=True)

    def _difference(
        self, picture: SmallPicture, points: Array, linear: complex, exposure: Exposure
    ) -> tuple[Array, ...]:
        """Each probe's difference less its mean, that mean, and its size for the probe's contrast."""
        difference = self._light - light_at(picture, points[self._probes, None] + linear * PATCH, exposure)
        mean = difference.sum(1) / len(PATCH)
        difference -= mean[:, None]
        return difference, mean, np.abs(difference).sum(1) / (len(PATCH) * self._scale)

    def _gathered(self, values: list[Array], weight: Array) -> Array:
        """Weighted sums around each node, (values, nodes), with the sum of the weights last."""
        # einsum, because BLAS would start threads of its own.
        sums: Array = np.einsum("vp,np->vn", np.stack([*values, np.ones_like(weight)]) * weight, self._say)
        return sums

    def align(
        self, picture: SmallPicture, points: Array, depth: Array, linear: complex, exposure: Exposure
    ) -> Alignment:
        """One Lucas-Kanade step for a neighbour in which the nodes lie at `points`, `depth` inside it."""
        seen = (depth[self._probes] > SHALLOWEST).astype(np.float32)
        difference, _, mismatch = self._difference(picture, points, linear, exposure)
        pull = (self._gradient @ difference[..., None])[..., 0]
        weight = seen / (len(PATCH) * self._scale**2 * (1 + mismatch**2))
        xx, xy, yy, x, y, _ = self._gathered([*self._structure.T, *pull.T], weight)
        xx, yy = xx + 0.015, yy + 0.015
        shift = as_complex(np.stack([yy * x - xy * y, xx * y - xy * x], 1)) / (xx * yy - xy * xy)
        points = points + linear * shift

        _, brighter, mismatch = self._difference(picture, points, linear, exposure)
        mismatch += np.abs(brighter) / (3 * self._scale + 0.03)
        agrees = 1 / (1 + (2 * mismatch) ** 4)
        outer = self._is_outer
        sums = self._gathered([brighter * agrees, agrees, mismatch * outer, outer, mismatch], seen)
        overall = (sums[4] + 1e-4) / (sums[5] + 2e-4)
        return Alignment(
            points,
            sums[0] / (sums[1] + 0.1),
            (sums[2] + 0.02 * overall) / (sums[3] + 0.02),
            (sums[4] - sums[2] + 0.02 * overall) / (sums[5] - sums[3] + 0.02),
        )
