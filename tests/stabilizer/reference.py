"""What the kernels of the fine stabilizer compute, in NumPy."""

import cv2
import numpy as np

from onnx_export.training.perspective import perspective_terms
from onnx_export.training.warp_weights import acceleration_weights
from scripts.ablation.median import weighted_median
from tests.motion.reference import faded
from tests.render.reference import at_points
from vsfaststab.core.geometry import CELL, COARSE, Similarity, as_complex, as_pairs, lattice, pool, weighted_pool
from vsfaststab.core.timeline import Neighbour, cadence, shot, walk
from vsfaststab.stabilizer import bending, fine_warp, fixed_point, flow_smoothing, rim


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


def weighted_track(frame, steps, sigma):
    radius = fine_warp.radius_of(sigma)
    past, future = (list(walk(steps, frame, radius, direction)) for direction in (-1, 1))
    track = [*past[::-1], Neighbour(frame, 0, Similarity(), 1), *future]
    repeats = cadence([steps[n] for n in shot(steps, frame, radius)])
    weights = acceleration_weights(np.array([each.time * repeats for each in track]), sigma) / repeats
    pairs = zip(track, weights, strict=True)
    return [(each, weight * each.confidence) for each, weight in pairs if abs(weight) > fine_warp.MIN_WEIGHT]


def activity(nearby):
    weights = np.array([each.confidence for each in nearby]) + flow_smoothing.MIN_WEIGHT
    fields = np.abs([each.vectors for each in nearby]), [each.speed for each in nearby]
    camera = np.full(weights.shape[1:], np.mean([each.camera_size for each in nearby]))
    return [*(np.average(each, 0, weights) for each in fields), camera]


def shake_sums(left, nearness):
    vectors, evidence = np.array([own.vectors for own in left]), [own.confidence * own.texture for own in left]
    weights = np.array([each * near / (each.sum() + 1) for each, near in zip(evidence, nearness, strict=True)])
    points = lattice(vectors.shape[1:], COARSE)
    given = vectors + [own.camera.flow(points) + own.missed.flow(points) for own in left]
    return [(weights * np.sqrt(np.abs(each))).sum() for each in (given, vectors)]
