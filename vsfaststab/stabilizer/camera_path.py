"""The camera's path through a shot as it was measured: its inter-frame motions, as the fixed point corrected them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array
from ..core.timeline import Motion, cadence
from ..core.turning import with_flow_at
from ..subject.tracking import Subject
from .acceleration import Acceleration

BRIDGE_SECONDS = 0.13  # an uncertain motion takes its velocity from the motions this near
BRIDGE_PRIOR = 0.05  # where those have less weight than this, the velocity falls to 0
MAX_MEMORY_SECONDS = 0.5  # for which a missed change of velocity is kept, before the poses are believed again
PLAIN_SHAKE = 1  # pixels a frame squared; a larger one tells no more about the lens


class CameraPath(NamedTuple):
    """Arrays with a value for each inter-frame motion that is no repeat."""

    log_linears: Array  # complex: log scale + i rotation in radians
    shifts: Array  # complex pixels
    durations: Array  # in frames, with those of the repeats shared out evenly
    confidence: Array
    perspectives: Array

    @classmethod
    def of(cls, motions: Sequence[Motion], accelerations: Sequence[Acceleration | None], rate: float) -> "CameraPath":
        """There is an acceleration for the frame at which each motion starts, other than the repeats."""
        moves = [motion for motion in motions if not motion.repeat]
        durations = np.array([motion.duration for motion in moves], float) * cadence(motions)
        confidence = np.array([motion.confidence for motion in moves], float)
        linears, shifts = np.array([motion.pose for motion in moves], complex).T
        more_linear, more_shift = _missed_velocity(accelerations, MAX_MEMORY_SECONDS * rate / cadence(motions))
        log_linears = _bridged(np.log(linears) + more_linear, durations, confidence, BRIDGE_SECONDS * rate)
        shifts = _bridged(shifts + more_shift * linears, durations, confidence, BRIDGE_SECONDS * rate)
        return cls(log_linears, shifts, durations, confidence, np.array([motion.perspective for motion in moves]))

    def holding(self, subjects: Sequence[Subject | None], held: Array, rate: float) -> "CameraPath":
        """The path of a view that moves with the subject by the share `held`. Both have a value for each motion.

        Only the shift follows the subject: if the rotation did, a tilt of the head would tilt the world.
        """
        rows = [(each.centre, each.flow, each.confidence) if each else (0, 0, 0) for each in subjects]
        centres, flows, confidence = np.array(rows, complex).T
        apart = with_flow_at(centres, flows - np.expm1(self.log_linears) * centres, self.perspectives) - self.shifts
        shifts = self.shifts + held * _bridged(apart, self.durations, confidence.real, BRIDGE_SECONDS * rate)
        return self._replace(shifts=shifts, confidence=self.confidence + held * confidence.real * (1 - self.confidence))


def usual_perspective(motions: Sequence[Motion]) -> float:
    """The mean over some motions of a shot. Those at which the camera shakes count most, since they reveal it."""
    if not (moves := [motion for motion in motions if not motion.repeat and not motion.cut]):
        return 0
    shifts = np.array([motion.pose.shift for motion in moves], complex)
    shakes = np.minimum(np.abs(np.diff(shifts, prepend=shifts[0])), PLAIN_SHAKE)
    return float(np.average([motion.perspective for motion in moves], weights=shakes**2 + 1e-9))


def _missed_velocity(accelerations: Sequence[Acceleration | None], max_memory: float) -> list[Array]:
    """What to add to each motion's two parts: it changes as the fixed point found, and otherwise stays near 0."""
    count = len(accelerations)
    changes, links, memory = np.zeros((2, count), complex), np.zeros(count), np.ones(count)
    for n, own in enumerate(accelerations):
        if n and own is not None and own.missed != (1, 0):
            changes[:, n], links[n] = ((own.missed.linear - 1) / own.span**2, own.missed.shift / own.span**2), 1
            memory[n] = min(own.memory * own.span, max_memory)
    return [_solve_chain(1 / memory**2, links, each) for each in changes]


def _solve_chain(anchors: Array, links: Array, changes: Array) -> Array:
    """The least sum of anchors * |u[n]|**2 + links * |u[n] - u[n - 1] - changes|**2, by the Thomas algorithm."""
    ties, pulls = np.append(links, 0), np.append(links * changes, 0)
    # As lists, since NumPy is slow one number at a time.
    pivots, values, ties = (anchors + ties[:-1] + ties[1:]).tolist(), [*(-np.diff(pulls)).tolist(), 0], ties.tolist()
    for n in range(1, len(pivots)):
        share = ties[n] / pivots[n - 1]
        pivots[n] -= share * ties[n]
        values[n] += share * values[n - 1]
    for n in reversed(range(len(pivots))):
        values[n] = (values[n] + ties[n + 1] * values[n + 1]) / pivots[n]
    return np.array(values[:-1])


def _bridged(motions: Array, durations: Array, confidence: Array, sigma: float) -> Array:
    """With the uncertain motions replaced by the velocity around them. `sigma` is in frames."""
    if confidence.min() == 1:
        return motions
    times = np.cumsum(durations)
    nearby = np.exp(-0.5 * ((times - times[:, None]) / sigma) ** 2) * confidence
    velocity = (nearby * (motions / durations)).sum(1) / (nearby.sum(1) + BRIDGE_PRIOR)
    bridged: Array = confidence * motions + (1 - confidence) * velocity * durations
    return bridged
