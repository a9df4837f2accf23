"""Aligning two pictures directly, by one similarity, where rain or changing light has misled the flow.

Each cell of a flow may follow whatever has the most contrast in it. Here faint detail counts as much as strong detail,
bright specks count for nothing, and only the patches that agree have a say. So the scene is found wherever it shows.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, lattice, sample, smoothstep
from .flow import Match

GRAIN_SIGMA, DETAIL_SIGMA, CONTRAST_SIGMA = 1, 5, 8  # pixels: detail lies between the first two
MIN_CONTRAST = 2  # grey levels; fainter detail is not amplified further
STRIDE, PATCH_SIGMA = 2, 2  # pixels between those that are compared, and a patch's sigma in those steps
FAINT = 0.05  # added to a patch's energy, so that one with none does not agree
POWERS = (2, 2, 2, 4, 4, 4)  # of a patch's correlation, as its weight in each step: the fit narrows to one layer
STRAY = 0.7  # in units of the local contrast: a pixel that differs by this has half its weight
WRONG = 4 * DETAIL_SIGMA  # pixels, beyond which detail agrees only by chance
AGREEING = (0.3, 0.8)  # correlations, between which a cell becomes confident


class Detail(NamedTuple):
    """Of one picture. It is the same under any light."""

    channels: Array  # float32 (height, width, 4): the detail, its slopes across and down, and 1 where it is not hidden

    @classmethod
    def of(cls, pixels: Array, hidden: Array | None) -> "Detail":
        shown = np.ones(pixels.shape, np.float32) if hidden is None else (~hidden).astype(np.float32)

        def mean(values: Array, sigma: float) -> Array:
            sums, shares = (cv2.GaussianBlur(each, (0, 0), sigma) for each in (values * shown, shown))
            return np.asarray(sums / (shares + 1e-3))

        detail = mean(pixels, GRAIN_SIGMA) - mean(pixels, DETAIL_SIGMA)
        detail /= np.sqrt(mean(detail**2, CONTRAST_SIGMA) + MIN_CONTRAST**2)
        return cls.with_slopes(detail, shown)

    @classmethod
    def with_slopes(cls, detail: Array, shown: Array) -> "Detail":
        slopes = (cv2.Sobel(detail, -1, *way, scale=1 / 8) for way in ((1, 0), (0, 1)))
        return cls(np.dstack([detail, *slopes, shown]))


class Alignment:
    """Of two pictures of one size."""

    def __init__(self, first: Detail, second: Detail) -> None:
        self._points = lattice(first.channels.shape[:2], 1)[::STRIDE, ::STRIDE]
        self._first, self._second = np.moveaxis(first.channels[::STRIDE, ::STRIDE], 2, 0).copy(), second.channels

    def _compared(self, targets: Array) -> tuple[Array, Array, Array]:
        """The second picture's channels at these places, each patch's correlation, and where both pictures show."""
        other = np.moveaxis(sample(self._second, 1, targets, cv2.BORDER_CONSTANT), 2, 0)
        shown, a, b = self._first[3] * other[3], self._first[0], other[0]
        product, energy = (cv2.GaussianBlur(shown * each, (0, 0), PATCH_SIGMA) for each in (2 * a * b, a * a + b * b))
        return other, np.maximum(product / (energy + FAINT), 0), shown

    def _score(self, targets: Array) -> float:
        _, correlation, shown = self._compared(targets)
        return float((shown * correlation**2).sum() / (shown.sum() + 1))

    def chance(self, pose: Similarity) -> float:
        """The score of poses that are far enough from this one to be wrong."""
        return float(np.mean([self._score(pose(self._points) + WRONG * way) for way in (1 + 1j, 1 - 1j)]))

    def score_of_flow(self, flow: Array) -> float:
        """From 0 to 1: how much of the pictures agrees under a complex flow at CELL spacing."""
        return self._score(self._points + sample(flow, CELL, self._points))

    def fit(self, start: Similarity) -> tuple[Similarity, float]:
        """The best pose near `start` by Gauss-Newton steps, and its score."""
        pose, radius = start, abs(complex(self._points[0, 0]))
        places = self._points / radius
        for power in POWERS:
            other, correlation, shown = self._compared(pose(self._points))
            change, (x, y) = other[0] - self._first[0], (other[1:3] + self._first[1:3]) / 2
            terms = np.array([x, y, x * places.real + y * places.imag, y * places.real - x * places.imag]).reshape(
                4, -1
            )
            weighted = terms * (shown * correlation**power / (1 + (change / STRAY) ** 2)).ravel()
            normal, pull = np.einsum("an,bn", weighted, terms), np.einsum("an,n", weighted, change.ravel())
            shift, linear = -np.linalg.solve(normal.astype(float) + np.eye(4), pull).view(complex)
            pose = pose @ Similarity(1 + complex(linear) / radius, complex(shift))
        return pose, self._score(pose(self._points))

    def as_match(self, pose: Similarity) -> Match:
        """Confident where the pictures agree under `pose`. Faint detail counts, so all cells have texture."""
        _, correlation, shown = self._compared(pose(self._points))
        cells = (correlation.shape[1] * STRIDE // CELL, len(correlation) * STRIDE // CELL)
        agreeing, seen = (
            cv2.resize(each, cells, interpolation=cv2.INTER_AREA) for each in (correlation * shown, shown)
        )
        confidence = smoothstep(agreeing / (seen + 1e-3), *AGREEING)
        return Match(
            pose.flow(lattice(confidence.shape, CELL)).astype(np.complex64), confidence, np.ones_like(confidence)
        )
