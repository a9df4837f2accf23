"""Each frame's rigid correction: the paper's coarse-scale stabilizer.

1. Overlapping windows of the clip, fixed to frame numbers, are solved each on its own, shot by shot.
2. The camera's path is measured on the scene, or as far as `subject` asks, on the subject.
3. A smooth path is fitted to that and to the goals, and drifts away from margins that cannot be filled.
4. Where the measured accelerations say that the correction would add shake, or nothing was matched, it is faded out.
5. A frame's correction is a blend of the answers of the three nearest windows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array
from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.timeline import Motion, Window, shot
from ..motion.bars import Edges
from ..options import Options
from ..subject.tracking import Subject, Subjects
from . import harm
from .acceleration import Acceleration, Accelerations
from .border import BorderStatistics
from .camera_path import CameraPath, usual_perspective
from .correction import FOLLOW_CAMERA, Correction, Goal, Limits
from .framing import reframed
from .risk import risk_of
from .smooth_path import PathTimes, smooth_path
from .zones import Smoothing

AHEAD = 0.98  # of a window's radius, so that at the usual rate it ends with a batch and does not wait for the next

type Solved = dict[int, Correction]


class Settings(NamedTuple):
    options: Options
    smoothing: Smoothing
    times: PathTimes
    fill_radius: int  # in frames

    @classmethod
    def of(cls, options: Options, rate: float, fill_radius: int = 0) -> "Settings":
        smoothing = Smoothing(options, rate)
        return cls(options, smoothing, PathTimes.of(smoothing.longest_of_axes, rate), fill_radius)


def stage(
    motions: Stage[Motion],
    accelerations: Accelerations,
    edges: Stage[Edges],
    borders: Stage[BorderStatistics] | None,
    subjects: Subjects | None,
    settings: Settings,
    goals: Stage[Goal] | None = None,
) -> Stage[Correction]:
    """With `borders`, the path keeps clear of margins that cannot be filled. With no `goals`, it follows the camera."""
    times = settings.times
    whole = -times.radius, round(AHEAD * times.radius)
    moved, beyond, held, wanted = (each and each.span(*whole) for each in (motions, borders, subjects, goals))
    # Accelerations look further around a frame than motions do, and matter little at the window's ends.
    checked = accelerations.around(min(math.ceil(2 * _check_sigma(times)) - 1, whole[1]))
    windows = per_frame("PathWindow", solve_window, moved, checked, beyond, held, wanted, edges.own(), settings)
    serving = windows.every(times.hop).around(_served(times.hop))
    return per_frame("Path", blend_windows, serving, times.hop).batched(SHORT_BATCH)


def _check_sigma(times: PathTimes) -> float:
    """In frames. The harm check reads two sigmas each way, which cover all the frames that a window serves."""
    return max(harm.CHECK_SECONDS * times.second, (_served(times.hop) + 1) / 2)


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
    subjects: Window[Subject | None] | None,
    goals: Window[Goal] | None,
    edges: Window[Edges],
    settings: Settings,
) -> Solved:
    """Corrections for the frames that the window serves."""
    options, smoothing, times, fill_radius = settings
    limits = Limits.of(edges.or_last(key).layout.half_size, options)

    def solve_shot(frames: range, firsts: list[int], lens: float) -> tuple[Array, Array]:
        """A row for each instant: its AXES, and the gains of a `Correction`. The instants begin at `firsts`."""
        goal = Goal(*map(np.array, zip(*(goals[n] if goals else FOLLOW_CAMERA for n in firsts), strict=True)))
        fades, held = smoothing.fades(np.array(firsts)), np.zeros(len(firsts))
        if len(firsts) <= 2 or not times.smoothing or not fades.any():
            return goal.target, np.outer(fades, (0, 0, 0, 1))
        leading_on = [n - 1 for n in (*firsts[1:], frames.stop)]  # the frames whose motion leads to the next instant
        measured = {n - key: accelerations[n] if n in accelerations.frames else None for n in firsts}
        moves = [motions[n] for n in frames[:-1]]
        camera = CameraPath.of(moves, [*measured.values()][:-1], times.second)
        if subjects:
            found = [subjects[n] for n in leading_on]
            held = options.subject * np.array([each.presence if each else 0 for each in found])
            camera = camera.holding(found[:-1], held[:-1], times.second)

        path = smooth_path(camera, goal, smoothing.frames_of_axes(np.array(firsts)), times, limits)
        if path:
            path = path._replace(corrections=goal.target + fades[:, None] * (path.corrections - goal.target))
        if path and borders:
            beyond = [borders[n] for n in leading_on]
            risk = risk_of(beyond, camera.confidence, round(fill_radius / camera.durations.mean()))
            path = reframed(path, beyond, risk, limits, fades, lens)

        shakiness, matched = path.shakiness if path else 0, harm.matched(moves, times.second)
        gains = harm.Gains(*(matched * each for each in harm.gains(shakiness, measured, _check_sigma(times))))
        rigid = gains.rigid + held * (shakiness - gains.rigid)  # holding a subject is meant to cost the scene
        solved = goal.target + rigid[:, None] * (path.corrections - goal.target) if path else goal.target
        return solved, np.transpose([gains.shakiness * fades, gains.warp * fades, held, fades])

    corrections: Solved = {}
    served = _served(times.hop)
    wanted = range(max(key - served, motions.frames.start), min(key + served + 1, motions.frames.stop))
    for frame in wanted:
        if frame not in corrections:
            frames = shot(motions, frame, len(motions.frames))
            is_first = [n == frames[0] or not motions[n - 1].repeat for n in frames]
            lens = usual_perspective([motions[n] for n in frames])
            solved, gains = solve_shot(frames, [n for n, first in zip(frames, is_first, strict=True) if first], lens)
            instants = zip(frames, np.cumsum(is_first) - 1, strict=True)
            corrections |= {n: Correction.of(solved[i], *gains[i].tolist(), lens) for n, i in instants if n in wanted}
    return corrections
