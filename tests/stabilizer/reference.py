"""What the kernels of the fine stabilizer compute, in NumPy."""

import cv2
import numpy as np

from onnx_export.training.perspective import perspective_terms
from scripts.ablation.median import weighted_median
from tests.motion.reference import faded
from tests.render.reference import at_points
from vsfaststab.core.geometry import CELL, COARSE, as_complex, as_pairs, pool, weighted_pool
from vsfaststab.stabilizer import bending, fixed_point, rim


def between(into, out_of, mask):
    """The fields of an `Acceleration`."""
    (arrival, before), (departure, after), points = into, out_of, into.match.points
    residual, back = arrival.flow - before.pose.flow(points), before.pose.inverse()
    earlier = back(points - at_points(residual, CELL, back(points)))
    incoming = at_points(residual, CELL, earlier) / before.duration
    outgoing = (departure.flow - after.pose.flow(points)) / (after.pose.linear * after.duration)
    confidence = departure.confidence * faded(arrival.confidence, earlier) * min(before.confidence, after.confidence)
    vectors = weighted_pool(outgoing - incoming, departure._replace(confidence=confidence).pooling_weights)
    return vectors, *map(pool, (np.abs(outgoing + incoming) / 2, confidence, departure.texture, mask))


def limit_bend(warp):
    limit, terms, bend = bending.MAX_BEND * COARSE * np.hypot(*warp.shape), perspective_terms(warp.shape), warp
    for turn in range(bending.BEND_FITS):
        weighted = terms * (np.repeat(1 / (np.abs(bend).ravel() + limit / 4), 2) if turn else 1)
        fit = np.linalg.solve(weighted @ terms.T, weighted @ as_pairs(warp).ravel()) @ terms
        bend = warp - as_complex(fit.reshape(*warp.shape, 2))
    return warp - bend + bend / (1 + (np.abs(bend) / limit) ** 4) ** 0.25


def unwarp(points, warp, strength):
    edge, mirror = (np.pad(warp, bending.BORDER, mode) for mode in ("edge", "reflect"))
    fine = as_complex(cv2.pyrUp(as_pairs(2 * edge - mirror))[:-1, :-1])
    slope = max(np.abs(np.diff(fine[5:-5, 5:-5], axis=axis)).max() for axis in (0, 1)) / CELL
    fine *= strength / (1 + (slope / bending.MAX_STRAIN) ** bending.STRAIN_KNEE) ** (1 / bending.STRAIN_KNEE)
    return points - at_points(fine, CELL, points - at_points(fine, CELL, points))


def renewed_mask(own, vectors):
    usual = weighted_median(np.abs(vectors), own.confidence * own.texture)
    return own.mask / (1 + (np.abs(vectors) / (fixed_point.STRAY_PIXELS + fixed_point.STRAY_MEDIANS * usual)) ** 2)


def rim_of(stretches, found, pose, contrast):
    """The outflow, the disorder and the contrast."""
    residual, weights = found.flow - pose.flow(found.points), np.sqrt(found.confidence) * found.texture
    smooth = as_complex(cv2.GaussianBlur(as_pairs(residual), (0, 0), rim.SMOOTH, borderType=cv2.BORDER_REPLICATE))
    cells = [*(weights * each for each in (1, residual.real, residual.imag, np.abs(residual - smooth))), contrast]
    places = stretches.points - rim.INSET * stretches.normals
    blurred = [cv2.GaussianBlur(pool(each), (0, 0), rim.SPREAD) for each in cells]
    weight, x, y, strays, contrast = (at_points(each, COARSE, places) for each in blurred)
    flow = pose.flow(stretches.points) + (x + 1j * y) / (weight + rim.PRIOR_WEIGHT)
    return (flow * stretches.normals.conj()).real, strays / (weight + rim.PRIOR_WEIGHT), contrast
