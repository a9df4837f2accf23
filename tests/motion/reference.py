"""What the kernels that measure motion compute, in NumPy and OpenCV."""

import cv2
import numpy as np

from tests.render.reference import at_points
from vsfaststab.core.geometry import CELL, Similarity, fit_similarity, lattice, pool
from vsfaststab.motion import detail, masks, shrinking


def resample(plane, layout, shape, spacing):
    plane = np.clip(np.nan_to_num(np.float64(plane), posinf=0, neginf=0), -shrinking.MAX_FLOAT, shrinking.MAX_FLOAT)
    while (by := [1 + (step < 0.51 * spacing) for step in (layout.step.real, layout.step.imag)]) != [1, 1]:
        layout = layout.subsampled(*by)
        plane = plane[: layout.height * by[1], : layout.width * by[0]]
        plane = plane.reshape(layout.height, by[1], layout.width, by[0]).mean((1, 3))
    across, down = (0.6 * spacing / step for step in (layout.step.real, layout.step.imag))
    plane = cv2.GaussianBlur(plane, (5, 5), sigmaX=across, sigmaY=down, borderType=cv2.BORDER_REPLICATE)
    places = lattice(shape, spacing) - layout.centre
    return at_points(plane, 1, places.real / layout.step.real + 1j * places.imag / layout.step.imag)


def moments(first, second, cell):
    def slopes(picture):
        down, across = np.gradient(np.pad(255.0 * picture, 1, "edge"))
        return (across + 1j * down)[1:-1, 1:-1]

    def mean(values):
        return values.reshape(len(values) // cell, cell, -1, cell).mean((1, 3))

    slope, discord = (slopes(first) + slopes(second)) / 2, np.abs(slopes(first) - slopes(second)) ** 2 / 4
    x, y, t = slope.real, slope.imag, 255.0 * (second - first)
    weight = np.maximum(1 - discord / (np.abs(slope) ** 2 + 0.25), 0) ** 2
    products = [
        mean(weight * a * b) - mean(weight * a) * mean(weight * b) / (mean(weight) + 1e-3 / cell**2)
        for a, b in ((x, x), (x, y), (y, y), (x, t), (y, t), (t, t))
    ]
    return np.array([*products, *map(mean, (weight * t, np.abs(slope) ** 2, discord, weight))])


def rough_pose(found, weights):
    total = np.cumsum(weights.ravel(), dtype=float)
    drawn = np.searchsorted(total, (np.arange(160) + 0.5) * total[-1] / 160)
    points, flow = (np.complex128(each).ravel()[drawn] for each in (found.points, found.flow))

    def middle(values):
        return np.sort(values).T[80]

    a, b = np.arange(32) * 61 % 160, (np.arange(32) * 64 + 37) % 160
    slopes = (flow[a] - flow[b]) / (points[a] - points[b])
    misses = np.abs(flow - flow[a, None] - slopes[:, None] * (points - points[a, None])) ** 2
    best = misses[middle(misses).argmin()]
    agrees = best <= 14.6 * middle(best)
    spread = points[agrees].var()
    change = (fit_similarity(points, flow, agrees).linear - 1) * spread**2 / (spread**2 + 20**4)
    left = flow - change * points
    shift = complex(middle(left.real), middle(left.imag))
    return Similarity(1 + change, shift), middle(np.abs(left - shift))


def faded(field, points):
    """With zeros beyond the edge."""
    return at_points(np.pad(field, 1), CELL, points)


def follow_layer(found, later, stray, odds):
    prior = masks.UNKNOWN + faded(later - masks.UNKNOWN, found.points + found.flow) * found.confidence**0.25
    weights = found.evidence * (prior + masks.OPENNESS)
    pose, usual_miss = rough_pose(found, weights)
    place = lattice(prior.shape, 2 / max(prior.shape)).ravel()
    x, y = place.real, place.imag
    terms, residual = np.array([x**0, x, y, x * x, x * y, y * y]), (found.flow - pose.flow(found.points)).ravel()
    fit = np.zeros(6)
    for _ in range(masks.BENDINGS + 1):
        agreement = 1 / (1 + np.abs((residual - fit @ terms) / (stray + masks.STRAY_MEDIANS * usual_miss)) ** 4)
        weighted = terms * agreement * weights.ravel() / weights.sum()
        fit = np.linalg.solve(weighted @ terms.T + masks.RIDGE * np.eye(6), weighted @ residual)
    gain = (masks.STRAY_ODDS * (odds / masks.STRAY_ODDS) ** agreement.reshape(prior.shape)) ** found.confidence
    return np.clip(prior * gain / (prior * gain + 1 - prior), masks.MIN_MASK, masks.MAX_MASK)


def detail_of(pixels):
    half, edge = pool(np.float64(pixels)), {"borderType": cv2.BORDER_REPLICATE}
    x, y = (cv2.Sobel(half, -1, *axis, **edge) / 8 for axis in ((1, 0), (0, 1)))
    xx, xy, yy = (cv2.GaussianBlur(pool(pool(each)), (5, 5), detail.LINE_SIGMA) for each in (x * x, x * y, y * y))
    slants = -xy / (np.array([yy, xx]) + detail.ACROSS_SHARE * np.array([xx, yy]) + detail.GRAIN)
    fine, coarse = (
        np.mean(
            [np.log(np.mean((each[step:] - 1.0 * each[:-step]) ** 2) + detail.GRAIN) for each in (pixels, pixels.T)]
        )
        for step in (detail.FINE, detail.COARSE_STEP)
    )
    return fine - coarse, pool(pool(np.abs(half - cv2.blur(half, (9, 9), **edge)))), slants
