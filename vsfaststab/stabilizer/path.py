"""The smooth camera path, which gives each frame its rigid correction: the paper's coarse-scale stabilizer.

1. Overlapping windows of the clip, fixed to frame numbers, are solved each on its own, shot by shot.
2. In a window the shake is measured, and the trend of roll and zoom is found, then that of the shift.
3. Where a correction nears its limit, the trend is kept closer to the camera.
4. Where the measured accelerations say that the correction would add shake, it is faded out.
5. A frame's correction fades from one window's answer to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, smoothstep
from ..core.stage import Stage, per_frame
from ..core.timeline import Step, Window, shot
from ..motion.bars import Edges
from ..options import Options
from .acceleration import Acceleration, Accelerations
from .camera_path import CameraPath
from .correction import Correction, Limits
from .shake import shake_level, whip_pans, with_sway
from .trend import TrendFit
from .verdict import jello, worth

WINDOW_RADIUS = 1.7  # smoothing times: the trend at a window's middle hardly feels what lies further off
MIN_RADIUS, MAX_RADIUS = 4, 600  # frames: enough to fit a trend to, and a bound on time and memory
HOPS = 3.4  # to a window's radius, so that only the well-supported middle of each is used
ROUNDS = 6  # of reweighting, by when the trend has settled
STEADY, SHAKY = 0.035, 0.1  # pixels of shake between which the correction sets in; less is measuring noise
TYPICAL_RADIUS = 0.55  # of the corner's: turns roll and zoom into the pixels that a typical point moves
MIN_SHAKE_SHARE = 0.3  # of the whole shake, granted to both shift and roll, since a hand shakes in every way
KNOTS_A_SECOND, MAX_KNOTS = 20, 120  # of the spline: fine enough for a whip pan, and few enough to solve quickly
ZOOM_SECONDS = 0.3  # the smoothing time of the scale, at most: a slower correction would be seen to breathe
VERDICT_SECONDS = 0.5  # the sigma of the stretch on which a correction is judged
DOUBT_PER_SHIFT = 0.2  # share of a doubtful step's own length by which it may be wrong
WHIP_SHAKES, WHIP_RADII = 30, 1.2  # a second: a whip pan is faster than this many shakes, and frame radii
EDGE_SPEED, MAX_EDGE_SPEED = 90, 2  # pixels a second that double a frame's data weight, and a cap in those units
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


def stage(
    steps: Stage[Step], left: Accelerations, edges: Stage[Edges], times: PathTimes, options: Options
) -> Stage[Correction]:
    reads = steps.around(times.radius), left.around(times.radius), edges.own()
    windows = per_frame("PathWindow", solve_window, *reads, times, options)
    return per_frame("Path", blend_windows, windows.every(times.hop).around(times.hop - 1), times.hop)


def blend_windows(frame: int, windows: Window[Solved], hop: int) -> Correction:
    beyond = frame % hop
    earlier = windows[frame - beyond][frame]
    share = math.sin(math.pi / 2 * beyond / hop) ** 2
    return earlier.towards(windows[frame - beyond + hop][frame], share) if beyond else earlier


def solve_window(
    key: int,
    steps: Window[Step],
    left: Window[Acceleration | None],
    edges: Window[Edges],
    times: PathTimes,
    options: Options,
) -> Solved:
    """Corrections for the frames within a hop of the window's centre."""
    limits = Limits.of(edges.or_last(key).layout.half_size, options)
    corrections: Solved = {}
    wanted = [frame for frame in range(key - times.hop + 1, key + times.hop) if frame in steps.frames]
    for frame in wanted:
        if frame not in corrections:
            frames = shot(steps, frame, len(steps.frames))
            joining = [steps[n] for n in frames[:-1]]
            firsts = [n for n in frames if n == frames[0] or not steps[n - 1].repeat]  # of each run of one picture
            solved = [Correction()] * len(firsts)
            if len(firsts) > 2 and times.smoothing:
                camera = CameraPath.of(joining, [left[n] for n in firsts[:-1]], times.second)
                solved = _judged(solve_shot(camera, times, limits), {n - key: left[n] for n in firsts}, times)
            instants = np.cumsum([0, *(not step.repeat for step in joining)])
            corrections |= {n: solved[instant] for n, instant in zip(frames, instants, strict=True)}
    return {frame: corrections[frame] for frame in wanted}


def _judged(solved: list[Correction], left: dict[int, Acceleration | None], times: PathTimes) -> list[Correction]:
    """Faded out where they would do harm. `left` is by the distance from the window's centre."""
    sigma = max(VERDICT_SECONDS * times.second, times.hop)
    near = {offset: own for offset, own in left.items() if own is not None and abs(offset) < 2 * sigma}
    if not near:
        return solved
    evidence = list(near.values()), np.exp(-0.5 * (np.array(list(near)) / sigma) ** 2)
    shakiness = solved[0].shakiness
    kept = worth(*evidence) if shakiness else 1
    # Under jello no rigid move steadies most rows, but the fine warp builds on it and does.
    wobbly = jello(*evidence) if kept * shakiness < 1 else 0
    kept, warp = max(kept, wobbly), max(kept * shakiness, wobbly)
    return [Correction(kept * each.shift, kept * each.log_linear, warp) for each in solved]


def solve_shot(camera: CameraPath, times: PathTimes, limits: Limits) -> list[Correction]:
    """The correction of each instant that the path joins."""
    lever, turns, shifts = TYPICAL_RADIUS * limits.radius, camera.turns, camera.shifts
    clock, turn_path, shift_path = _summed(camera.durations), _summed(turns * lever), _summed(shifts)
    second = times.second / camera.durations.mean()  # in instants
    turn_shake, shift_shake = (shake_level(path, clock, second) for path in (turn_path, shift_path))
    shake = math.hypot(turn_shake, shift_shake)
    shakiness = float(smoothstep(shake, STEADY, SHAKY))
    if not shakiness:
        return [Correction()] * len(clock)

    knot = max(camera.durations.mean(), times.second / KNOTS_A_SECOND, clock[-1] / MAX_KNOTS)
    uncertainty = (1 - camera.confidence) ** 2 * (1 + DOUBT_PER_SHIFT * np.abs(shifts) / shake)

    def trend_fit(path: Array, own_shake: float, smoothing: float = times.smoothing) -> TrendFit:
        slowest = max(WHIP_SHAKES * shake, WHIP_RADII * limits.radius)
        whips = whip_pans(path, clock * second / times.second, second, slowest)
        unit = with_sway(max(own_shake, MIN_SHAKE_SHARE * shake), path, smoothing * second / times.second)
        return TrendFit(clock / smoothing, knot / smoothing, unit, uncertainty, whips)

    # Where things move along the edges a margin is hard to fill, and correcting less is better than tearing it.
    edge_speed = np.append(camera.edge_motion, camera.edge_motion[-1]) * second
    data_weights = 1 + np.minimum(edge_speed / EDGE_SPEED, MAX_EDGE_SPEED) ** 2

    def turn_offsets(path: Array, limit: complex, smoothing: float) -> Array:
        fit, weights, offsets = trend_fit(path, turn_shake, smoothing), data_weights, 0 * path
        for _ in range(ROUNDS if limit else 0):
            offsets = fit.refine(path, weights)
            weights = _raised_near_limit(weights, offsets, limit * lever)
        turns: Array = offsets / lever
        return turns

    turn = turn_offsets(1j * turn_path.imag, 1j * limits.log_linear.imag, times.smoothing)
    turn += turn_offsets(turn_path.real + 0j, limits.log_linear.real, min(times.smoothing, ZOOM_SECONDS * times.second))
    shift_fit, shift_weights, shift = trend_fit(shift_path, shift_shake), data_weights, np.zeros_like(turn)
    for _ in range(ROUNDS):
        # The centre of the output moves by this plus the change in `shift`, exactly.
        carried = np.exp(turn[1:]) * shifts - np.expm1(turns + np.diff(turn)) * shift[:-1]
        shift = shift_fit.refine(_summed(carried), shift_weights)
        shift_weights = _raised_near_limit(shift_weights, shift, limits.shift)
    return [
        Correction(shakiness * a, shakiness * b, shakiness) for a, b in zip(shift.tolist(), turn.tolist(), strict=True)
    ]


def _summed(steps: Array) -> Array:
    return np.cumsum(np.append(0, steps))


def _raised_near_limit(weights: Array, offsets: Array, limit: complex) -> Array:
    # A limit of 0 is left to the final clip, or it would pin the other axis too.
    across, down = (LIMIT_SHARE * side or np.inf for side in (limit.real, limit.imag))
    excess = np.maximum(np.abs(offsets.real) / across, np.abs(offsets.imag) / down)
    raised: Array = np.minimum(weights * np.clip(excess, 1, MAX_EXCESS) ** 2, MAX_WEIGHT)
    return raised
