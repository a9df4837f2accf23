"""Repeated patterns, such as a fence, in which a match that is one period off looks as good as the right one.

Two things suggest another start: the coarse shading of the picture, which does not repeat, and the steps before and
after. A second match that is as confident as the first shows that the picture repeats. The coarse shading then chooses
between them, and where there is none, the steps around do.
"""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, depth_inside, lattice, lucas_kanade_step, sample
from .flow import Match
from .rough_pose import rough_pose

REDUCTION = 4  # of the pictures in which the shading is compared
SHADING_SIGMA = 2.5  # in their pixels: enough to remove a pattern whose period is up to a tenth of the picture
MIN_PERIOD = 4  # pixels; a finer pattern does not survive in the small picture
WELL_MATCHED = 0.6  # mean confidence; a poorer match has other faults
SHIFTED = 0.5  # share of the difference in shading that one shift must explain, to be worth a try
AS_CONFIDENT = 0.9  # of the first match's evidence
CLEARLY = 1.3  # times by which one match's shading must fit better, to decide
NOISE = 0.05  # squared grey levels, added to each misfit

type Rematch = Callable[[int, Array], Match]  # from a pair's index and a complex start


def resolved(pictures: Sequence[Array], matches: Sequence[Match], rematch: Rematch) -> list[Match]:
    """The matches between consecutive uint8 pictures, with those that were a period off replaced."""
    reduced = [cv2.pyrDown(cv2.pyrDown(each)).astype(np.float32) for each in pictures]
    poses, chosen = [rough_pose(each, each.evidence).pose for each in matches], list(matches)
    shifts = np.array([pose.shift for pose in poses])
    usual = complex(*(np.sort(part)[len(part) // 2] for part in (shifts.real, shifts.imag)))
    for n, pose in enumerate(poses):
        if matches[n].confidence.mean() < WELL_MATCHED:
            continue
        misfit, missing = _shading(reduced[n], reduced[n + 1], pose)
        # With shading to go by, a jolt is just a jolt.
        shift = usual if missing is None else pose.shift + missing
        if abs(shift - pose.shift) > MIN_PERIOD:
            other = rematch(n, pose._replace(shift=shift).flow(matches[n].points))
            other = rematch(n, (found := rough_pose(other, other.evidence).pose).flow(other.points))
            if (
                other.evidence.sum() > AS_CONFIDENT * matches[n].evidence.sum()
                and abs(found.shift - pose.shift) > MIN_PERIOD
            ):
                gain = misfit / _shading(reduced[n], reduced[n + 1], found)[0]
                is_smoother = abs(found.shift - usual) < abs(pose.shift - usual)
                chosen[n] = other if gain > (1 / CLEARLY if is_smoother else CLEARLY) else chosen[n]
    return chosen


def _shading(first: Array, second: Array, pose: Similarity) -> tuple[float, complex | None]:
    """How badly the reduced pictures' coarse shading fits under `pose`, and the pixels of shift that would mend that.

    That shift is 0 if it explains too little, and None if the pictures have too little shading to show one.
    """
    moved = pose(lattice(first.shape, REDUCTION))
    half = complex(*first.shape[::-1]) * REDUCTION / 2
    is_shared = np.minimum(depth_inside(moved, half), depth_inside(lattice(first.shape, REDUCTION), half)) > 3 * CELL
    if not is_shared.any():
        return NOISE, 0
    shading, change = (
        cv2.GaussianBlur(each, (0, 0), SHADING_SIGMA) for each in (first, sample(second, REDUCTION, moved) - first)
    )
    y, x, t = (each[is_shared] for each in (*np.gradient(shading, REDUCTION), change))
    t = t - t.mean()
    xx, xy, yy, xt, yt, misfit = (float(a @ b) / len(t) for a, b in ((x, x), (x, y), (y, y), (x, t), (y, t), (t, t)))
    if min(xx, yy) * MIN_PERIOD**2 < NOISE:
        return misfit + NOISE, None
    step = -complex(lucas_kanade_step(np.array([xx, xy, yy, xt, yt]), 1e-6))
    return misfit + NOISE, step if -(step.real * xt + step.imag * yt) > SHIFTED * misfit else 0
