"""The smooth camera path, which gives each frame its rigid correction: the paper's coarse-scale stabilizer.

1. Overlapping windows of the clip, fixed to frame numbers, are solved each on its own, shot by shot.
2. In a window the shake is measured, and the trend of roll and zoom is found, then that of the shift.
3. Where a correction nears its limit, the trend is kept closer to the camera.
4. A frame's correction fades from one window's answer to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, smoothstep
from ..core.stage import Stage, per_frame
from ..core.timeline import Step, Window, shot
from ..motion.bars import Edges
from ..options import Options
from .correction import Correction, Limits
from .shake import shake_level, whip_pans, with_sway
from .trend import TrendFit

WINDOW_RADIUS = 1.7  # smoothing times: the trend at a window's middle hardly feels what lies further off
MIN_RADIUS, MAX_RADIUS = 4, 600  # frames: enough to fit a trend to, and a bound on time and memory
HOPS = 3.4  # to a window's radius, so that only the well-supported middle of each is used
ROUNDS = 6  # of reweighting, by when the trend has settled
STEADY, SHAKY = 0.035, 0.1  # pixels of shake between which the correction sets in; less is measuring noise
TYPICAL_RADIUS = 0.55  # of the corner's: turns roll and zoom into the pixels that a typical point moves
MIN_SHAKE_SHARE = 0.3  # of the whole shake, granted to both shift and roll, since a hand shakes in every way
KNOTS_A_SECOND, MAX_KNOTS = 20, 120  # of the spline: fine enough for a whip pan, and few enough to solve quickly
BRIDGE_SIGMA, BRIDGE_PRIOR = 4, 0.05  # frames that lend a doubtful step their pace; with less weight it is zero
DOUBT_PER_SHIFT = 0.2  # share of a doubtful step's own length by which it may be wrong
WHIP_SHAKES, WHIP_RADII = 30, 1.2  # a second: a whip pan is faster than this many shakes, and frame radii
EDGE_MOTION, MAX_EDGE_MOTION = 3, 2  # pixels a frame that double a frame's data weight, and a cap in those units
LIMIT_SHARE = 0.7  # of a limit, beyond which the data weight grows: just short of where the soft clip begins
MAX_EXCESS, MAX_WEIGHT = 3, 1e5  # caps on that growth, in a round and in all, which keep the solver stable

type Solved = dict[int, Correction]


class PathTimes(NamedTuple):
    """Lengths of time, in frames."""

    second: float
    smoothing: float
    radius: int  # of a window
    hop: int  # from one window to the next

    @classmethod
    def of(cls, smoothing: float, rate: float) -> "PathTimes":
        radius = min(max(round(WINDOW_RADIUS * smoothing * rate), MIN_RADIUS), MAX_RADIUS)
        return cls(rate, min(smoothing * rate, radius / WINDOW_RADIUS), radius, max(2, round(radius / HOPS)))


def stage(steps: Stage[Step], edges: Stage[Edges], times: PathTimes, options: Options) -> Stage[Correction]:
    windows = per_frame("PathWindow", solve_window, steps.around(times.radius), edges.own(), times, options)
    return per_frame("Path", blend_windows, windows.every(times.hop).around(times.hop - 1), times.hop)


def blend_windows(frame: int, windows: Window[Solved], hop: int) -> Correction:
    beyond = frame % hop
    earlier = windows[frame - beyond][frame]
    share = math.sin(math.pi / 2 * beyond / hop) ** 2
    return earlier.towards(windows[frame - beyond + hop][frame], share) if beyond else earlier


def solve_window(key: int, steps: Window[Step], edges: Window[Edges], times: PathTimes, options: Options) -> Solved:
    """Corrections for the frames within a hop of the window's centre."""
    limits = Limits.of(edges.or_last(key).layout.half_size, options.max_shift, options.max_angle)
    corrections: Solved = {}
    wanted = [frame for frame in range(key - times.hop + 1, key + times.hop) if frame in steps.frames]
    for frame in wanted:
        if frame not in corrections:
            frames = shot(steps, frame, len(steps.frames))
            corrections |= zip(frames, solve_shot([steps[n] for n in frames[:-1]], times, limits), strict=True)
    return {frame: corrections[frame] for frame in wanted}


def solve_shot(steps: list[Step], times: PathTimes, limits: Limits) -> list[Correction]:
    """The correction of each frame that these steps join. A "turn" is roll and zoom together, as a complex log."""
    moves = [step for step in steps if not step.repeat]
    if len(moves) < 2 or not times.smoothing:
        return [Correction()] * (len(steps) + 1)
    lever = TYPICAL_RADIUS * limits.radius
    durations = np.array([step.duration for step in moves], float)
    confidence = np.array([step.confidence for step in moves], float)
    turns = _bridged(np.log(np.array([step.pose.linear for step in moves], complex)), durations, confidence)
    shifts = _bridged(np.array([step.pose.shift for step in moves], complex), durations, confidence)
    clock, turn_path, shift_path = _summed(durations), _summed(turns * lever), _summed(shifts)
    turn_shake, shift_shake = (shake_level(path, clock, times.second) for path in (turn_path, shift_path))
    shake = math.hypot(turn_shake, shift_shake)
    shakiness = float(smoothstep(shake, STEADY, SHAKY))
    if not shakiness:
        return [Correction()] * (len(steps) + 1)

    knot = max(1, times.second / KNOTS_A_SECOND, clock[-1] / MAX_KNOTS) / times.smoothing
    uncertainty = (1 - confidence) ** 2 * (1 + DOUBT_PER_SHIFT * np.abs(shifts) / shake)

    def trend_fit(path: Array, own_shake: float) -> TrendFit:
        whips = whip_pans(path, clock, times.second, max(WHIP_SHAKES * shake, WHIP_RADII * limits.radius))
        unit = with_sway(max(own_shake, MIN_SHAKE_SHARE * shake), path, times.smoothing)
        return TrendFit(clock / times.smoothing, knot, unit, uncertainty, whips)

    turn_fit, shift_fit = trend_fit(turn_path, turn_shake), trend_fit(shift_path, shift_shake)
    # Where things move along the edges a margin is hard to fill, and correcting less is better than tearing it.
    edge_motion = np.array([step.edge_motion for step in [*moves, moves[-1]]])
    turn_weights = shift_weights = 1 + np.minimum(edge_motion / EDGE_MOTION, MAX_EDGE_MOTION) ** 2
    for _ in range(ROUNDS):
        turn = turn_fit.refine(turn_path, turn_weights)
        turn_weights = _raised_near_limit(turn_weights, turn, limits.log_linear * lever)
    turn, shift = turn / lever, np.zeros_like(turn)
    for _ in range(ROUNDS):
        # The centre of the output moves by this plus the change in `shift`, exactly.
        carried = np.exp(turn[1:]) * shifts - np.expm1(turns + np.diff(turn)) * shift[:-1]
        shift = shift_fit.refine(_summed(carried), shift_weights)
        shift_weights = _raised_near_limit(shift_weights, shift, limits.shift)
    instants = np.cumsum([0, *(not step.repeat for step in steps)])
    return [Correction(complex(shakiness * shift[n]), complex(shakiness * turn[n]), shakiness) for n in instants]


def _summed(steps: Array) -> Array:
    return np.cumsum(np.append(0, steps))


def _bridged(steps: Array, durations: Array, confidence: Array) -> Array:
    """Steps with the doubtful ones replaced by the pace around them."""
    if confidence.min() == 1:
        return steps
    numbers = np.arange(len(steps))
    nearby = np.exp(-0.5 * ((numbers - numbers[:, None]) / BRIDGE_SIGMA) ** 2) * confidence
    pace = (nearby * (steps / durations)).sum(1) / (nearby.sum(1) + BRIDGE_PRIOR)
    bridged: Array = confidence * steps + (1 - confidence) * pace * durations
    return bridged


def _raised_near_limit(weights: Array, offsets: Array, limit: complex) -> Array:
    # A limit of 0 is left to the final clip, or it would pin the other axis too.
    across, down = (LIMIT_SHARE * side or np.inf for side in (limit.real, limit.imag))
    excess = np.maximum(np.abs(offsets.real) / across, np.abs(offsets.imag) / down)
    raised: Array = np.minimum(weights * np.clip(excess, 1, MAX_EXCESS) ** 2, MAX_WEIGHT)
    return raised
