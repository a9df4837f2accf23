"""What the kernels of the fine stabilizer compute, in NumPy."""

import numpy as np

from onnx_export.training.smooth import perspective_terms
from tests.motion.reference import faded
from tests.render.reference import at_points
from vsfaststab.core.geometry import CELL, COARSE, as_complex, as_pairs, pool, weighted_pool
from vsfaststab.stabilizer import bending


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
    fine = as_complex(bending.upsampled(warp))
    slope = max(np.abs(np.diff(fine[5:-5, 5:-5], axis=axis)).max() for axis in (0, 1)) / CELL
    fine *= strength / (1 + (slope / bending.MAX_STRAIN) ** bending.STRAIN_KNEE) ** (1 / bending.STRAIN_KNEE)
    return points - at_points(fine, CELL, points - at_points(fine, CELL, points))
