"""The smooth camera path.

1. Windows of the clip, fixed to frame numbers, are solved each on its own, shot by shot.
2. In a window the shake is measured, and the trend of roll and zoom is found, then that of the shift.
3. Where a correction nears its limit, the trend is pulled towards the camera.
4. A frame's correction fades from one window's answer to the next.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geometry import Array, smoothstep
from ..timeline import Step, Window, shot
from .correction import Correction, Limits
from .trend import TrendFit

ROUNDS = 6
MAX_HALF_WINDOW = 600
STEADY, SHAKY = 0.035, 0.1  # pixels of shake between which the correction sets in


class PathWindow(NamedTuple):
    """Lengths of time, in frames."""

    second: float
    smoothing: float
    half: int
    hop: int

    @classmethod
    def of(cls, smoothing: float, rate: float) -> "PathWindow":
        half = min(max(round(1.7 * smoothing * rate), 4), MAX_HALF_WINDOW)
        return cls(rate, min(smoothing * rate, half / 1.7), half, max(2, round(half / 3.4)))

    @property
    def reach(self) -> int:
        return self.half + self.hop - 1


def _pairs(values: Array) -> Array:
    return np.column_stack([values.real, values.imag])


def _bridged(steps: Array, durations: Array, confidence: Array) -> Array:
    """Steps with the doubtful ones replaced by the pace around them."""
    if confidence.min() == 1:
        return steps
    numbers = np.arange(len(steps))
    nearby = np.exp(-0.5 * ((numbers - numbers[:, None]) / 4) ** 2) * confidence
    pace = (nearby * (steps / durations)).sum(1) / (nearby.sum(1) + 0.05)
    bridged: Array = confidence * steps + (1 - confidence) * pace * durations
    return bridged


def _neighbourhoods(values: Array, reach: int) -> Array:
    """(frames, 2 * reach + 1), with the ends carried on by point reflection."""
    return sliding_window_view(np.pad(values, reach, "reflect", reflect_type="odd"), 2 * reach + 1)


def _detours(path: Array, reach: int) -> float:
    """The mean size of moves that turn back within `reach`. A running median passes even a sudden one-way move."""
    return float(_off_median(_neighbourhoods(path, reach)).mean())


def _off_median(around: Array) -> Array:
    """How far the middle of each row lies from the row's median."""
    middle = around.shape[1] // 2
    x, y = (np.partition(axis, middle, axis=1)[:, middle] for axis in (around.real, around.imag))
    distance: Array = np.abs(around[:, middle] - x - 1j * y)
    return distance


def whips(path: Array, times: Array, second: float, slowest: float) -> Array:
    """Near 1 around bursts of speed well above `slowest` pixels a second, and 0 elsewhere."""
    reach = min(len(path) - 1, max(1, round(0.15 * second)))
    around, moments = _neighbourhoods(path, reach), _neighbourhoods(times, reach)
    speed = second * (around[:, -1] - around[:, 0]) / (moments[:, -1] - moments[:, 0])
    burst = _off_median(sliding_window_view(np.pad(speed, 5 * reach, "reflect"), 10 * reach + 1))
    strength: Array = smoothstep(_neighbourhoods(burst, reach).max(1), slowest, 2 * slowest)
    return strength


def shake_level(path: Array, times: Array, second: float) -> float:
    """The size of what is plainly unintended in a complex path: a lasting tremble, or a bump."""
    reach = min(len(path) - 1, max(2, round(0.25 * second)))
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (0.45 * reach)) ** 2)
    window /= window.sum()
    around, moments = _neighbourhoods(path, reach), _neighbourhoods(times, reach)
    pace = (around[:, -1] - around[:, 0]) / (moments[:, -1] - moments[:, 0])
    fast = path - (around * window).sum(1) + pace * ((moments * window).sum(1) - times)
    fast -= (_neighbourhoods(fast, reach) * window).sum(1)
    tremble = np.sort(np.abs(fast))[: max(2, len(path) * 3 // 4)].mean()
    return float(max(2 * tremble, 0.7 * _detours(path, reach)))


def _with_sway(shake: float, path: Array, smoothing: float) -> float:
    """A camera that trembles is in a hand, so its slower swaying is not meant either."""
    return shake + min(_detours(path, min(len(path) - 1, max(2, round(0.8 * smoothing)))), 3 * shake)


def _pulled_in(closeness: Array, offsets: Array, limit: complex) -> Array:
    # A limit of 0 is left to the final clip, or it would pin the other axis too.
    excess = (np.abs(offsets) / [0.7 * side or np.inf for side in (limit.real, limit.imag)]).max(1)
    pulled: Array = np.minimum(closeness * np.clip(excess, 1, 3) ** 2, 1e5)
    return pulled


def solve_shot(steps: list[Step], window: PathWindow, limits: Limits) -> list[Correction]:
    """The correction of each frame that these steps join."""
    moves = [step for step in steps if not step.repeat]
    if len(moves) < 2 or not window.smoothing:
        return [Correction()] * (len(steps) + 1)
    arm = 0.55 * limits.radius  # pixels by which a turn or a zoom of 1 moves a typical point
    durations, confidence = np.array([(step.duration, step.confidence) for step in moves]).T
    linear, shifts = np.array([step.pose for step in moves], complex).T
    spins, shifts = (_bridged(values, durations, confidence) for values in (np.log(linear), shifts))
    times, spin_path, shift_path = (np.cumsum(np.append(0, values)) for values in (durations, spins * arm, shifts))
    spin_shake, shift_shake = (shake_level(path, times, window.second) for path in (spin_path, shift_path))
    shake = math.hypot(spin_shake, shift_shake)
    unrest = float(smoothstep(shake, STEADY, SHAKY))
    if not unrest:
        return [Correction()] * (len(steps) + 1)

    spin_shake = _with_sway(max(spin_shake, 0.3 * shake), spin_path, window.smoothing)
    shift_shake = _with_sway(max(shift_shake, 0.3 * shake), shift_path, window.smoothing)
    knot = max(1, window.second / 20, times[-1] / 120) / window.smoothing
    slack = (1 - confidence) ** 2 * (1 + 0.2 * np.abs(shifts) / shake)
    spin_fit, shift_fit = (
        TrendFit(
            times / window.smoothing,
            knot,
            slack,
            whips(path, times, window.second, max(30 * shake, 1.2 * limits.radius)),
        )
        for path in (spin_path, shift_path)
    )
    # Where things move along the edges a margin is hard to fill, and correcting less is better than tearing it.
    edge_motion = np.array([step.edge_motion for step in moves])
    spin_closeness = shift_closeness = 1 + np.minimum(np.append(edge_motion, edge_motion[-1]) / 3, 2) ** 2
    for _ in range(ROUNDS):
        offsets = spin_fit.refine(_pairs(spin_path), spin_shake, spin_closeness)
        spin_closeness = _pulled_in(spin_closeness, offsets, limits.spin * arm)
    spin = (offsets[:, 0] + 1j * offsets[:, 1]) / arm
    shift = np.zeros_like(spin)
    for _ in range(ROUNDS):
        # The centre of the output moves by this plus the change in `shift`, exactly.
        carried = np.exp(spin[1:]) * shifts - np.expm1(spins + np.diff(spin)) * shift[:-1]
        path = _pairs(np.cumsum(np.append(0, carried)))
        offsets = shift_fit.refine(path, shift_shake, shift_closeness)
        shift_closeness = _pulled_in(shift_closeness, offsets, limits.shift)
        shift = offsets[:, 0] + 1j * offsets[:, 1]
    instants = np.cumsum([0, *(not step.repeat for step in steps)])
    return [Correction(complex(unrest * shift[n]), complex(unrest * spin[n]), unrest) for n in instants]


def solve_window(steps: Window[Step], centre: int, window: PathWindow, limits: Limits) -> dict[int, Correction]:
    """Corrections for the frames within a hop of `centre`. `steps` spans the window."""
    corrections: dict[int, Correction] = {}
    wanted = [frame for frame in range(centre - window.hop + 1, centre + window.hop) if frame in steps.frames]
    for frame in wanted:
        if frame not in corrections:
            frames = shot(steps, frame, len(steps.frames))
            corrections |= zip(frames, solve_shot([steps[n] for n in frames[:-1]], window, limits), strict=True)
    return {frame: corrections[frame] for frame in wanted}


def blended(windows: Window[dict[int, Correction]], frame: int, hop: int) -> Correction:
    """Window i is centred on frame i * hop."""
    index, beyond = divmod(frame, hop)
    if not beyond:
        return windows[index][frame]
    return windows[index][frame].towards(windows[index + 1][frame], math.sin(math.pi / 2 * beyond / hop) ** 2)
