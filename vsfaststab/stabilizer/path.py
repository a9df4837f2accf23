"""Each frame's rigid correction: the paper's coarse-scale stabilizer.

1. Overlapping windows of the clip, fixed to frame numbers, are solved each on its own, shot by shot.
2. A smooth path is fitted to the camera's and to the goals, and drifts away from margins that cannot be filled.
3. Where the measured accelerations say that the correction would add shake, it is faded out.
4. A frame's correction is a blend of the answers of the three nearest windows.
"""

import numpy as np

from ..core.geometry import Array
from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.timeline import Motion, Window, shot
from ..motion.bars import Edges
from ..options import Options
from . import harm
from .acceleration import Acceleration, Accelerations
from .border import BorderStatistics
from .camera_path import CameraPath
from .correction import FOLLOW_CAMERA, Correction, Goal, Limits
from .framing import reframed
from .risk import risk_of
from .smooth_path import PathTimes, smooth_path

type Solved = dict[int, Correction]


def stage(
    motions: Stage[Motion],
    accelerations: Accelerations,
    edges: Stage[Edges],
    borders: Stage[BorderStatistics] | None,
    fill_radius: int,
    times: PathTimes,
    options: Options,
    goals: Stage[Goal] | None = None,
) -> Stage[Correction]:
    """With `borders`, the path keeps clear of margins that cannot be filled. With no `goals`, it follows the camera."""
    reads = (each and each.around(times.radius) for each in (motions, accelerations, borders, goals))
    windows = per_frame("PathWindow", solve_window, *reads, edges.own(), fill_radius, times, options)
    serving = windows.every(times.hop).around(_served(times.hop))
    return per_frame("Path", blend_windows, serving, times.hop).batched(SHORT_BATCH)


def _served(hop: int) -> int:
    """Frames each way from a window's centre in whose correction it has a part: under one and a half hops."""
    return (3 * hop - 1) // 2


def blend_windows(frame: int, windows: Window[Solved], hop: int) -> Correction:
    """By a quadratic B-spline, under which a difference between windows accelerates the view least."""
    blended, total = Correction(), 0.0
    for key in windows.frames:
        if abs(frame - key) <= _served(hop):
            hops = abs(frame - key) / hop
            weight = 0.75 - hops**2 if hops < 0.5 else (1.5 - hops) ** 2 / 2
            total += weight
            blended = blended.towards(windows[key][frame], weight / total)
    return blended


def solve_window(
    key: int,
    motions: Window[Motion],
    accelerations: Window[Acceleration | None],
    borders: Window[BorderStatistics] | None,
    goals: Window[Goal] | None,
    edges: Window[Edges],
    fill_radius: int,
    times: PathTimes,
    options: Options,
) -> Solved:
    """Corrections for the frames that the window serves."""
    limits = Limits.of(edges.or_last(key).layout.half_size, options)

    def solve_shot(frames: range, firsts: list[int]) -> tuple[Array, harm.Gains]:
        """(instants, AXES), and the gains. `firsts` are the frames at which each instant begins."""
        goal = Goal(*map(np.array, zip(*(goals[n] if goals else FOLLOW_CAMERA for n in firsts), strict=True)))
        if len(firsts) <= 2 or not times.smoothing:
            return goal.target, harm.Gains(0, 0, 0)
        camera = CameraPath.of([motions[n] for n in frames[:-1]], [accelerations[n] for n in firsts[:-1]], times.second)
        path = smooth_path(camera, goal, times, limits)
        if path and borders:
            leading_on = [borders[n - 1] for n in (*firsts[1:], frames.stop)]  # to the next instant
            risk = risk_of(leading_on, camera.confidence, round(fill_radius / camera.durations.mean()))
            path = reframed(path, leading_on, risk, limits)
        sigma = max(harm.CHECK_SECONDS * times.second, times.hop)
        gains = harm.gains(path.shakiness if path else 0, {n - key: accelerations[n] for n in firsts}, sigma)
        return goal.target + gains.rigid * (path.corrections - goal.target) if path else goal.target, gains

    corrections: Solved = {}
    wanted = [frame for frame in motions.frames if abs(frame - key) <= _served(times.hop)]
    for frame in wanted:
        if frame not in corrections:
            frames = shot(motions, frame, len(motions.frames))
            is_first = [n == frames[0] or not motions[n - 1].repeat for n in frames]
            solved, gains = solve_shot(frames, [n for n, first in zip(frames, is_first, strict=True) if first])
            by_frame = zip(frames, solved[np.cumsum(is_first) - 1], strict=True)
            corrections |= {n: Correction.of(axes, gains.shakiness, gains.warp) for n, axes in by_frame}
    return {frame: corrections[frame] for frame in wanted}
