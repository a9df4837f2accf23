"""Each frame's rigid correction: the paper's coarse-scale stabilizer.

1. Overlapping windows of the clip, fixed to frame numbers, are solved each on its own, shot by shot.
2. A smooth path is fitted to the camera's, and drifts away from margins that cannot be filled.
3. Where the measured accelerations say that the correction would add shake, it is faded out.
4. A frame's correction fades from one window's answer to the next.
"""

import math

import numpy as np

from ..core.geometry import Array, smoothstep
from ..core.stage import Stage, per_frame
from ..core.timeline import Step, Window, shot
from ..motion.bars import Edges
from ..options import Options
from .acceleration import Acceleration, Accelerations
from .camera_path import CameraPath
from .correction import Correction, Limits
from .framing import reframed
from .rim import Rim
from .risk import Risk
from .smooth_path import PathTimes, smooth_path
from .verdict import jello, worth

TAPER_SHARE = 0.7  # of a window's radius: its ends are no ends of the shot, and their margins must not steer
VERDICT_SECONDS = 0.5  # the sigma of the stretch on which a correction is judged

type Solved = dict[int, Correction]


def stage(
    steps: Stage[Step],
    left: Accelerations,
    edges: Stage[Edges],
    rims: Stage[Rim] | None,
    fill_radius: int,
    times: PathTimes,
    options: Options,
) -> Stage[Correction]:
    """With `rims`, the path keeps clear of margins that cannot be filled."""
    reads = steps.around(times.radius), left.around(times.radius), edges.own(), rims and rims.around(times.radius)
    windows = per_frame("PathWindow", solve_window, *reads, fill_radius, times, options)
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
    rims: Window[Rim] | None,
    fill_radius: int,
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
                lasts = [n - 1 for n in (*firsts[1:], frames.stop)]  # whose steps lead on to the next picture
                nearness = smoothstep(times.radius - np.abs(np.array(firsts) - key), 0, TAPER_SHARE * times.radius)
                shown = [rims[n] for n in lasts] if rims else []
                solved = _solve_shot(camera, shown, nearness, fill_radius, times, limits)
                solved = _judged(solved, {n - key: left[n] for n in firsts}, times)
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


def _solve_shot(
    camera: CameraPath, rims: list[Rim], nearness: Array, fill_radius: int, times: PathTimes, limits: Limits
) -> list[Correction]:
    """The correction of each instant that the path joins."""
    if (path := smooth_path(camera, times, limits)) is None:
        return [Correction()] * (len(camera.shifts) + 1)
    if rims:
        risk = Risk.of(rims, camera.confidence, round(fill_radius / camera.durations.mean()))
        path = reframed(path, rims, risk, nearness, limits)
    share = path.shakiness
    return [
        Correction(share * a, share * b, share) for a, b in zip(path.shifts.tolist(), path.turns.tolist(), strict=True)
    ]
