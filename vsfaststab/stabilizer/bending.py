"""Limits on how far the fine warp may bend the picture, and its inverse.

A warp is a complex (rows, columns) field at COARSE spacing: the pixels by which each point of the frame is moved.
"""

import math
from functools import lru_cache

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, as_complex, as_pairs, fit_similarity, lattice, pool, sample, smoothstep
from ..core.stage import per_batch, same_shapes
from ..core.timeline import Window
from ..subject.tracking import Subject, Subjects
from .fine_warp import Fields

MAX_BEND = 0.003  # of the diagonal, by which a warp may move a point off a straight line: more makes faces rubbery
BEND_FITS = 4  # reweighted, so that it is the face that counts as bent, and not the scene around it
UNBENT_SHARE = 0.25  # of that limit; in those fits, all smaller bends have about the same weight
MAX_STRAIN = 0.2  # the steepest slope that a warp may have, in pixels a pixel; more shows as bending
STRAIN_KNEE = 8  # the power by which that limit sets in: high, so that a mild warp is left whole
# Pixels from the subject, over which the scene takes up the difference. Any wider, and the scene would keep its wobble.
AROUND_SUBJECT = (CELL / 2, 3 * CELL)
BORDER = 3  # coarse cells over which the warp's slope is continued beyond the frame
INVERSIONS = 2  # iterations that invert the warp; each cuts the error by its slope


@lru_cache(maxsize=16)
def perspective_terms(shape: tuple[int, ...]) -> Array:
    """(8, 2 * nodes): the small motions of a homography, each as x and y for every node."""
    points = lattice(shape, 2 / max(shape))
    linear = [axis * term for axis in (1, 1j) for term in (np.ones(shape), points.real, points.imag)]
    return as_pairs(np.array([*linear, points * points.real, points * points.imag])).reshape(8, -1)


def fitted_perspectives(fields: Array, weights: Array) -> Array:
    """The changes of perspective nearest to complex fields, by weighted least squares. All are (N, rows, columns)."""
    terms, wanted = perspective_terms(fields.shape[1:]), as_pairs(fields).reshape(len(fields), 1, -1)
    weighted = terms * weights.repeat(2).reshape(wanted.shape)
    fits = np.linalg.solve(weighted @ terms.T, weighted @ wanted.mT).mT @ terms
    return as_complex(fits.reshape(*fields.shape, 2))


def stage(warps: Fields, subjects: Subjects) -> Fields:
    return per_batch("Bend", limited_warps, warps.own(), subjects.own())


def limited_warps(frames: range, warps: Window[Array | None], subjects: Window[Subject | None]) -> list[Array | None]:
    """As `refined` gives them."""
    known = {frame: warp for frame in frames if (warp := warps[frame]) is not None}
    for run in same_shapes(known, lambda frame: known[frame].shape):
        limited = limit_bend(np.array([known[frame] for frame in run]))
        whole = [in_one_piece(warp, subjects[frame]) for frame, warp in zip(run, limited, strict=True)]
        known.update(zip(run, refined(np.array(whole, np.complex64)), strict=True))
    return [known.get(frame) for frame in frames]


def in_one_piece(warp: Array, subject: Subject | None) -> Array:
    """The warp with the subject moved by one similarity. The scene around it takes up the difference."""
    if subject is None:
        return warp
    points, distance = lattice(warp.shape, COARSE), pool(subject.distance)
    rigid = fit_similarity(points, warp, 1 - smoothstep(distance, 0, CELL), COARSE).flow(points)
    whole: Array = warp + subject.presence * (1 - smoothstep(distance, *AROUND_SUBJECT)) * (rigid - warp)
    return whole


def limit_bend(warps: Array) -> Array:
    """(N, rows, columns) warps, with a soft limit on how far each departs from a change of perspective.

    A change of perspective keeps lines straight.
    """
    limit, weights = MAX_BEND * COARSE * math.hypot(*warps.shape[1:]), np.ones(warps.shape, np.float32)
    for _ in range(BEND_FITS):
        bends = warps - fitted_perspectives(warps, weights)
        sizes = np.abs(bends) / limit
        weights = 1 / (sizes + UNBENT_SHARE)
    limited: Array = warps - bends * (1 - 1 / np.sqrt(np.hypot(1, sizes**2)))
    return limited


def refined(warps: Array) -> Array:
    """(N, rows, columns) warps as B-splines at CELL spacing, with a BORDER. So they leave no kinks in straight lines.

    One that would visibly stretch the picture is scaled down as a whole.
    """
    channels = as_pairs(warps.transpose(1, 2, 0)).reshape(*warps.shape[1:], -1)
    edge, mirror = (
        cv2.copyMakeBorder(channels, BORDER, BORDER, BORDER, BORDER, kind)
        for kind in (cv2.BORDER_REPLICATE, cv2.BORDER_REFLECT_101)
    )
    fine: Array = cv2.pyrUp(2 * edge - mirror)[:-1, :-1].view(np.complex64).transpose(2, 0, 1).copy()
    inner = fine[:, *(slice(2 * BORDER - 1, 1 - 2 * BORDER),) * 2]
    strains = np.max([np.abs(np.diff(inner, axis=axis)).max((1, 2)) for axis in (1, 2)], 0).astype(float) / CELL
    fine *= ((1 + (strains / MAX_STRAIN) ** STRAIN_KNEE) ** (-1 / STRAIN_KNEE)).astype(np.float32)[:, None, None]
    return fine


def unwarp(points: Array, fine: Array, strength: float) -> Array:
    """Where complex points lay before `strength` times a refined warp moved them."""
    sources, moves = points, strength * fine
    for _ in range(INVERSIONS):
        sources = points - sample(moves, CELL, sources)
    return sources
