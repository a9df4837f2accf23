"""How the picture moves when the camera turns about three axes, behind a lens that keeps lines straight.

Such a motion is written as a pose and a *perspective*, which is 1 / f² for a focal length of f pixels. The pose's
linear part is the roll and the zoom. Its shift is where the centre goes, and the camera pans and tilts to take it
there. The sides then move further than the centre. With a perspective of 0, the motion is the pose itself.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .geometry import Array, Similarity, fit_similarity

MAX_FORESHORTENING = 0.5  # a turn never changes a point's depth by more than this share, so its map stays one to one
FITS = 4  # Gauss-Newton steps of `fit_turn`, by when it has settled
RIDGE = 1e-6  # on the terms of a fit, so that one that nothing determines is 0


def perspective_of(degrees: float, half_width: float) -> float:
    """From the field of view across a frame."""
    return (math.tan(math.radians(degrees) / 2) / half_width) ** 2


def bounded(perspective: Any, shift: Any, radius: float) -> Any:
    """The perspective, lowered where a turn by `shift` would foreshorten a point within `radius` pixels too much."""
    return perspective / np.maximum(perspective * np.abs(shift) * radius / MAX_FORESHORTENING, 1)


def panned(points: Any, shift: Any, perspective: Any) -> Any:
    """Complex points after the pan and tilt that take the centre to `shift`. Those that take it to -shift undo that."""
    along_across = points * shift.conjugate() * perspective
    secant = (1 + perspective * abs(shift) ** 2) ** 0.5
    return (points + shift + 1j * shift * along_across.imag / (1 + secant)) / (1 - along_across.real)


def turned(points: Any, pose: Similarity, perspective: Any) -> Any:
    return panned(pose.linear * points, pose.shift, perspective)


def extra_flow(points: Array, pose: Similarity, perspective: Array) -> Array:
    """How much further than under the pose alone these points move. The poses may be stacked."""
    safe = bounded(perspective, pose.shift * pose.linear, float(np.abs(points).max()))
    extra: Array = turned(points, pose, safe) - pose(points)
    return extra


def composed(second: Similarity, first: Similarity, perspective: float) -> Similarity:
    """One turn after the other. A pan after a tilt also rolls the picture, which `second @ first` leaves out."""
    safe = float(bounded(perspective, second.shift * second.linear, abs(first.shift) + 1))
    centre, beside = (turned(turned(point, first, safe), second, safe) for point in (0j, 1 + 0j))
    return Similarity(panned(beside, -centre, safe), centre)


def roll_of_pans(shifts: Sequence[Array], perspective: Array) -> Array:
    """Radians by which small pans and tilts, one after another, roll the picture."""
    return np.asarray(sum((a * b.conj()).imag for a, b in combinations(shifts, 2)) * perspective / 2)


def with_flow_at(points: Array, flow: Array, perspective: Array) -> Array:
    """The small shifts that move complex points by `flow`."""
    shifts: Array = flow - perspective * points * (points * flow.conj()).real / (1 + perspective * np.abs(points) ** 2)
    return shifts


def as_turns(poses: Similarity, points: Array, weights: Array, perspective: Array) -> Similarity:
    """The small turns to whose flows these N similarities are the best fit. The parts of both are (N,).

    `points` is complex (cells,), `weights` is (N, cells), and `perspective` is (N,).
    """
    radius = np.abs(points).max()
    terms = np.array([np.ones_like(points), np.full_like(points, 1j), points / radius, 1j * points / radius], complex)
    extra = np.array([points * points.real, points * points.imag], complex)
    weighted = terms.conj() * (weights / weights.sum(1, keepdims=True))[:, None]
    normal = (weighted @ terms.T).real + RIDGE * np.eye(len(terms))
    response = normal.copy()
    response[..., :2] += perspective[:, None, None] * (weighted @ extra.T).real
    fitted = np.column_stack([poses.shift, (poses.linear - 1) * radius]).astype(complex).view(float)
    shift, linear = np.linalg.solve(response, normal @ fitted[..., None])[..., 0].view(complex).T
    return Similarity(1 + linear / radius, shift)


def fit_turn(points: Array, targets: Array, weights: Array, start: Similarity, perspective: float) -> Similarity:
    """The turn near `start` that takes complex (cells,) points closest to their targets."""
    pose = start
    for _ in range(FITS):
        safe = float(bounded(perspective, pose.shift, float(np.abs([points * pose.linear, targets]).max())))
        left = fit_similarity(points, panned(targets, -pose.shift, safe) / pose.linear - points, weights)
        step = as_turns(Similarity(*np.array(left)[:, None]), points, weights[None], np.array([safe]))
        pose = composed(pose, Similarity(*np.ravel(step).tolist()), safe)
    return pose
