"""Each frame's rigid correction: the paper's coarse-scale stabilizer.

1. Overlapping windows of the clip, fixed to frame numbers, are solved each on its own, shot by shot.
2. A smooth path is fitted to the camera's, and drifts away from margins that cannot be filled.
3. Where the measured accelerations say that the correction would add shake, it is faded out.
4. A frame's correction is a blend of the answers of the three nearest windows.
"""

import numpy as np

from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.timeline import Step, Window, shot
from ..motion.bars import Edges
from ..options import Options
from .acceleration import Acceleration, Accelerations
from .camera_path import CameraPath
from .correction import Correction, Limits
from .framing import reframed
from .rim import Rim
from .risk import risk_of
from .smooth_path import PathTimes, smooth_path
from .verdict import jello, worth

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
    steps: Window[Step],
    left: Window[Acceleration | None],
    edges: Window[Edges],
    rims: Window[Rim] | None,
    fill_radius: int,
    times: PathTimes,
    options: Options,
) -> Solved:
    """Corrections for the frames that the window serves."""
    limits = Limits.of(edges.or_last(key).layout.half_size, options)
    corrections: Solved = {}
    wanted = [frame for frame in steps.frames if abs(frame - key) <= _served(times.hop)]
    for frame in wanted:
        if frame not in corrections:
            frames = shot(steps, frame, len(steps.frames))
            joining = [steps[n] for n in frames[:-1]]
            firsts = [n for n in frames if n == frames[0] or not steps[n - 1].repeat]  # of each run of one picture
            solved = [Correction()] * len(firsts)
            if len(firsts) > 2 and times.smoothing:
                camera = CameraPath.of(joining, [left[n] for n in firsts[:-1]], times.second)
                lasts = [n - 1 for n in (*firsts[1:], frames.stop)]  # whose steps lead on to the next picture
                solved = _solve_shot(camera, [rims[n] for n in lasts] if rims else [], fill_radius, times, limits)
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
    camera: CameraPath, rims: list[Rim], fill_radius: int, times: PathTimes, limits: Limits
) -> list[Correction]:
    """The correction of each instant that the path joins."""
    if (path := smooth_path(camera, times, limits)) is None:
        return [Correction()] * (len(camera.shifts) + 1)
    if rims:
        risk = risk_of(rims, camera.confidence, round(fill_radius / camera.durations.mean()))
        path = reframed(path, rims, risk, limits)
    share = path.shakiness
    return [
        Correction(share * a, share * b, share) for a, b in zip(path.shifts.tolist(), path.turns.tolist(), strict=True)
    ]
