"""Classical methods in the place of each network. Those that take `inputs` have that network's signature."""

from collections.abc import Mapping

import cv2
import numpy as np

from vsfaststab.core.geometry import CELL, Array, Similarity, as_pairs, fit_similarity, lattice, sample
from vsfaststab.motion.flow import Match, dis_flow
from vsfaststab.options import USUAL


def forward_backward_miss(first: Array, second: Array) -> Array:
    """How far each cell ends from its start after going there and back by DIS."""
    there, back = dis_flow(first, second, USUAL), dis_flow(second, first, USUAL)
    miss: Array = np.abs(there + sample(back, CELL, lattice(there.shape, CELL) + there))
    return miss


def ransac_pose(found: Match) -> Similarity:
    chosen = found.confidence > min(0.5, np.quantile(found.confidence, 0.95) - 1e-6)
    points = found.points[chosen]
    matrix, _ = cv2.estimateAffinePartial2D(
        as_pairs(points), as_pairs(points + found.flow[chosen]), method=cv2.RANSAC, ransacReprojThreshold=0.3
    )
    return Similarity() if matrix is None else Similarity(complex(*matrix[:, 0]), complex(*matrix[:, 2]))


def reweighted_pose(found: Match, pose: Similarity) -> Similarity:
    for tolerance in (1, 0.5, 0.25, 0.15, 0.15):
        miss = np.abs(found.flow - pose.flow(found.points))
        pose = fit_similarity(found.points, found.flow, found.confidence**2 / (1 + (miss / tolerance) ** 2) ** 2)
    return pose


def blurred_acceleration(inputs: Mapping[str, Array]) -> dict[str, Array]:
    """A confidence-weighted Gaussian blur with a sigma of 24 pixels."""
    weights = inputs["confidence"] * (0.1 + inputs["mask"])
    sums = np.concatenate([inputs["acceleration"] * weights, weights], axis=1)
    sums = np.array([[cv2.GaussianBlur(channel, (0, 0), 1.5) for channel in each] for each in sums])
    return {"shake": sums[:, :2] / (sums[:, 2:] + 0.01)}


def affine_outpainting(inputs: Mapping[str, Array]) -> dict[str, Array]:
    """The known flow where it is confident, and elsewhere the affine flow that fits it best."""
    points = lattice(inputs["residual"].shape[2:], 1).ravel()
    basis, fields = np.stack([np.ones(len(points)), points.real, points.imag], 1), []
    for residual, confidence in zip(inputs["residual"], inputs["confidence"], strict=True):
        weights = confidence.reshape(-1, 1)
        terms = np.linalg.lstsq(basis * weights, residual.reshape(2, -1).T * weights)[0]
        fields.append(confidence * residual + (1 - confidence) * (basis @ terms).T.reshape(residual.shape))
    return {"wide_residual": np.array(fields, np.float32)}


def no_outpainting(inputs: Mapping[str, Array]) -> dict[str, Array]:
    return {"wide_residual": np.zeros_like(inputs["residual"])}
