"""Fitting a homography to a flow, robustly and for many frames at once."""

import numpy as np

from ..core.geometry import Array
from ..core.turning import MAX_FORESHORTENING, RIDGE

AFFINE = 6  # the first terms; the last two are those of perspective


def homography_terms(points: Array, moved: Array) -> Array:
    """Complex (..., 8, cells), of which a homography's flow is a real sum. The first two are the shift at the centre.

    The complex (..., cells) points are in units of about the frame's radius, and `moved` is where the flow takes them.
    """
    ones = np.ones_like(points)
    affine = [part * term for term in (ones, points, points.conj()) for part in (1, 1j)]
    return np.stack([*affine, moved * points.real, moved * points.imag], -2)


def fit_terms(terms: Array, flow: Array, weights: Array) -> tuple[Array, Array]:
    """By weighted least squares: the real (..., terms) factors, and the complex (..., cells) flow that they leave."""
    pairs = terms.view(terms.real.dtype)  # x and y side by side
    weighted = pairs * weights.repeat(2, -1)[..., None, :]
    normal = (weighted @ pairs.mT).astype(float)
    ridge = RIDGE * (normal[..., :1, :1] + 1) * np.eye(normal.shape[-1])
    factors = np.linalg.solve(normal + ridge, weighted @ flow.view(flow.real.dtype)[..., None]).astype(pairs.dtype)
    return factors[..., 0], flow - (factors.mT @ pairs)[..., 0, :].view(flow.dtype)


def mapped(points: Array, factors: Array, radius: float) -> Array:
    """Where the homography with these (8,) factors takes complex (cells,) points. They and `radius` are in pixels."""
    parts = factors[:, None] * homography_terms(points / radius, np.full_like(points, 1 / radius))
    targets: Array = (points + parts[:AFFINE].sum(0)) / np.maximum(1 - parts[AFFINE:].real.sum(0), MAX_FORESHORTENING)
    return targets


def agreement(errors: Array, tolerance: Array | float) -> Array:
    """From 0 to 1: the weight of a cell with this complex error, which is a quarter at the tolerance."""
    weights: Array = 1 / (1 + np.abs(errors) ** 2 / tolerance**2) ** 2
    return weights
