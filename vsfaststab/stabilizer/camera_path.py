"""The camera's path through a shot as it was measured: its steps, mended by the fixed point, and their times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array
from ..core.timeline import Step, cadence
from .acceleration import Acceleration

BRIDGE_SECONDS, BRIDGE_PRIOR = 0.13, 0.05  # steps this near lend a doubtful one their pace; with less weight it is zero
MAX_MEMORY_SECONDS = 0.5  # for which a missed change of velocity is carried, before the steps are believed again


class CameraPath(NamedTuple):
    """Arrays with a value for each step that is no repeat. A "turn" is roll and zoom together, as a complex log."""

    turns: Array
    shifts: Array
    durations: Array  # in frames, with those of the repeats shared out evenly
    confidence: Array

    @classmethod
    def of(cls, steps: Sequence[Step], left: Sequence[Acceleration | None], second: float) -> "CameraPath":
        """`left` is what the fixed point leaves at the frame that each of those steps starts from."""
        moves = [step for step in steps if not step.repeat]
        durations = np.array([step.duration for step in moves], float) * cadence(steps)
        confidence = np.array([step.confidence for step in moves], float)
        linears, shifts = np.array([step.pose for step in moves], complex).T
        more_turn, more_shift = _missed_velocity(left, MAX_MEMORY_SECONDS * second / cadence(steps))
        turns, shifts = (
            _bridged(each, durations, confidence, BRIDGE_SECONDS * second)
            for each in (np.log(linears) + more_turn, shifts + more_shift * linears)
        )
        return cls(turns, shifts, durations, confidence)


def _missed_velocity(left: Sequence[Acceleration | None], max_memory: float) -> tuple[Array, Array]:
    """What to add to each step's turn and shift: it changes as the fixed point found, and else stays near 0."""
    count = len(left)
    changes, links, memory = np.zeros((count, 2), complex), np.zeros(count), np.ones(count)
    for n, own in enumerate(left):
        if n and own is not None and own.missed != (1, 0):
            changes[n], links[n] = ((own.missed.linear - 1) / own.span**2, own.missed.shift / own.span**2), 1
            memory[n] = min(own.memory * own.span, max_memory)
    return tuple(_solve_chain(1 / memory**2, links, changes).T)


def _solve_chain(anchors: Array, links: Array, changes: Array) -> Array:
    """The least sum of anchors * |u[n]|**2 + links * |u[n] - u[n - 1] - changes|**2, by the Thomas algorithm."""
    onward, pulls = np.append(links[1:], 0), links[:, None] * changes
    diagonal, values = anchors + links + onward, pulls - np.append(pulls[1:], 0 * pulls[:1], axis=0)
    ties, pivots, (turns, shifts) = (
        [*links.tolist(), 0],
        diagonal.tolist(),
        values.T.tolist(),
    )  # NumPy is slow one by one
    for n in range(1, len(pivots)):
        share = ties[n] / pivots[n - 1]
        pivots[n] -= share * ties[n]
        turns[n] += share * turns[n - 1]
        shifts[n] += share * shifts[n - 1]
    turn = shift = 0j
    for n in reversed(range(len(pivots))):
        turn = turns[n] = (turns[n] + ties[n + 1] * turn) / pivots[n]
        shift = shifts[n] = (shifts[n] + ties[n + 1] * shift) / pivots[n]
    return np.array([turns, shifts]).T


def _bridged(steps: Array, durations: Array, confidence: Array, sigma: float) -> Array:
    """Steps with the doubtful ones replaced by the pace around them."""
    if confidence.min() == 1:
        return steps
    times = np.cumsum(durations)
    nearby = np.exp(-0.5 * ((times - times[:, None]) / sigma) ** 2) * confidence
    pace = (nearby * (steps / durations)).sum(1) / (nearby.sum(1) + BRIDGE_PRIOR)
    bridged: Array = confidence * steps + (1 - confidence) * pace * durations
    return bridged
