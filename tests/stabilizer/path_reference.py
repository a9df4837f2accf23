"""The path's kernels in NumPy, with dense matrices."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vsfaststab.core.geometry import smoothstep
from vsfaststab.stabilizer import framing, risk, shake, trend

DEPTHS = np.array(risk.DEPTHS, float)


def splines(positions):
    distance = np.abs(positions[:, None] - np.arange(-1, int(positions[-1]) + 3))
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


def offsets(fit, steps, limit, carries):
    times, knot, shake, uncertainty, whips = fit
    basis, doubtful = splines(times / knot), np.flatnonzero(uncertainty > trend.MIN_UNCERTAINTY)
    design, span = np.hstack([basis, np.arange(len(times))[:, None] > doubtful]), np.gradient(times)
    count, unknowns = basis.shape[1], np.eye(design.shape[1])
    terms = np.vstack([np.diff(unknowns[:count], order, axis=0) / knot**order for order in (1, 2, 3)])
    middles = knot * np.concatenate([np.arange(count - order) + order / 2 - 1 for order in (1, 2, 3)])
    tables = trend.PENALTY, trend.QUADRATIC_BELOW, trend.DELIBERATE_ABOVE
    penalty, quadratic, deliberate = np.repeat(tables, [count - 1, count - 2, count - 3], axis=1)
    penalty *= knot * trend.WHIP_PENALTY ** np.interp(middles, times, whips)
    following = trend.WHIP_LAG**2 * np.minimum(whips[1:], whips[:-1]) / np.diff(times)
    rows = np.vstack([design, np.diff(design, axis=0), terms, unknowns])
    prior = np.append(np.full(count, 1e-9), span.mean() / uncertainty[doubtful] ** 2)
    sizes, firmness = trend.FIRST_GUESS * quadratic, np.ones(count - 1)
    found, near_limit, radius = np.zeros(len(times), complex), 1, round(1 / knot)
    for _ in range(trend.ROUNDS):
        path = np.cumsum(np.append(0, steps - carries * found[:-1]))
        path -= path.mean()
        firm_frames, firm_terms = (np.interp(each, middles[: count - 1], firmness) for each in (times, middles))
        softened = penalty * firm_terms / (np.hypot(sizes, quadratic) * (1 + sizes / deliberate))
        weighted = rows.T * np.concatenate([span * near_limit * firm_frames, following, softened, prior])
        wanted = np.concatenate([path, np.diff(path), 0 * softened, 0 * prior])
        solution = np.linalg.solve(weighted @ rows, weighted @ wanted)
        found, sizes = design @ solution - path, np.abs(terms @ solution) / shake
        speeds = sizes[: count - 1]
        fastest = np.array([speeds[max(n - radius, 0) : n + radius + 1].max() for n in range(count - 1)])
        rests = smoothstep(fastest, *trend.PLAIN_MOVE) * (1 - smoothstep(speeds / (fastest + 1e-9), *trend.RESTING))
        firmness = 1 + (trend.FIRMNESS - 1) * smoothstep(shake, *trend.OVERSHOOTING) * rests
        excess = np.maximum(np.abs(found.real) / limit.real, np.abs(found.imag) / limit.imag) / trend.LIMIT_SHARE
        near_limit = np.minimum(near_limit * np.clip(excess, 1, trend.MAX_EXCESS) ** 2, trend.MAX_WEIGHT)
    return found


def risk_of(rims, confidence, radius):
    outflow, disorder, contrast, sharpness = map(np.array, list(zip(*rims, strict=True))[1:])
    disorder[:-1] += risk.LOST * (1 - confidence[:, None]) ** 2
    travel, doubt = (np.cumsum(each, axis=0) - each for each in (outflow, disorder))
    others = np.clip(risk.reaches_within(radius)[:, None] + np.arange(len(rims)), 0, len(rims) - 1)
    invented = np.maximum((travel[others] - travel)[..., None] + DEPTHS, 0)
    blur = np.maximum(sharpness - sharpness[others], 0)[..., None]
    faults = risk.DISORDER_ODDS * np.abs(doubt[others] - doubt) + risk.BLUR_ODDS * blur
    odds = (contrast[..., None] * (risk.INVENTED_ODDS * invented + faults[..., None]).min(0)) ** 1.5
    return odds / (1 + odds) + risk.HOLE * np.minimum(invented.min(0) / risk.HOLE_DEPTH, 1)


def drift_cost(drift, depths, stretches, lever, chances, times, leeway):
    """What the drift's kernel makes least."""
    shift, turn = drift.view(complex).T[..., None]
    depths = depths - ((shift + turn * stretches.points / lever) * stretches.normals.conj()).real
    into = np.clip(depths[..., None] - DEPTHS[:-1], 0, np.diff(DEPTHS))
    wrong = (chances[..., :-1] + np.diff(chances) / np.diff(DEPTHS) * into / 2) * into
    pace = np.diff(drift, axis=0) / np.diff(times)[:, None] / leeway[0]
    sway = np.diff(drift, 2, axis=0) / np.gradient(times)[1:-1, None] ** 2 / leeway[1]
    zoom_price = framing.ZOOM_PRICE / lever
    prices = np.hypot(drift, framing.ROUNDED) @ [
        framing.DRIFT_PRICE,
        framing.DRIFT_PRICE,
        zoom_price,
        framing.DRIFT_PRICE,
    ]
    wall = zoom_price * drift[:, 2] ** 4 / (framing.MAX_ZOOM * lever) ** 3
    unrest = framing.SWAY_PRICE * ((pace**2).sum() + (sway**2).sum())
    return (wrong.sum(2) @ stretches.shares + prices + wall).sum() + unrest


def around(values, radius, reflection="odd"):
    return sliding_window_view(np.pad(values, radius, "reflect", reflect_type=reflection), 2 * radius + 1)


def pace(path, times, radius):
    points, moments = around(path, radius), around(times, radius)
    return (points[:, -1] - points[:, 0]) / (moments[:, -1] - moments[:, 0])


def fast_part(path, times, radius):
    window = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (shake.TREND_SIGMA * radius)) ** 2)
    window /= window.sum()
    fast = path - around(path, radius) @ window + pace(path, times, radius) * (around(times, radius) @ window - times)
    return fast - around(fast, radius) @ window


def off_median(path, radius, reflection):
    points = around(path, radius, reflection)
    return np.abs(path - np.median(points.real, 1) - 1j * np.median(points.imag, 1))
