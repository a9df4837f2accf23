"""What the kernels that plan a margin compute, in NumPy. Points and flows are complex."""

import cv2
import numpy as np

from tests.render.reference import at_depth, at_points
from vsfaststab.core.geometry import CELL, COARSE, lattice, pool, smoothstep
from vsfaststab.outpaint import alignment, carry, exposure, fusion, selection
from vsfaststab.outpaint.band import AROUND


def carried_once(state, measured, back, lead, memory):
    """The next (flow, freshness, unrest). `back` leads to the frame of `state`, and `measured` is (flow, weight)."""
    (seen, weight), cells, flow = measured, lattice(measured[0].shape, CELL), 0
    for _ in range(3):
        flow, fresh, unrest = (at_points(each, CELL, back(cells + lead * flow)) for each in state)
    fresh = np.maximum(fresh - 1 / memory, 0)

    votes = pool(weight).ravel()
    theirs, change = (pool(weight * each).ravel() / (votes + 1e-9) for each in (flow, seen - flow))
    apart = np.abs(cells[..., None] - pool(cells).ravel()) ** 2
    known, other = np.minimum(4 * fresh, 1)[..., None], theirs - flow[..., None]
    unlike = 1 + known * np.abs(other) ** 2 / (carry.ALIKE**2 + np.abs(carry.ALIKE_SHARE * flow[..., None]) ** 2)
    near = np.maximum(1 - apart / (carry.REACH * COARSE) ** 2, 0) / (1 + apart / carry.SPREAD**2) ** 3
    weights = votes * near / unlike**2
    guess = flow + (weights * (change + (1 - known) * other)).sum(-1) / (weights.sum(-1) + 1e-6)

    trust = np.minimum(weight / (2 * carry.HALF_TRUSTED), 1)
    new = guess + trust * (seen - guess)
    jolt = (np.abs((new - flow).real) + np.abs((new - flow).imag)) * fresh
    return new, fresh + trust * (1 - fresh), unrest + carry.CALMING * (jolt - unrest)


def followed_once(points, flow, is_future):
    """The points in the next frame or the one before, and the doubt of that step."""
    residual, back = flow.cells[..., 0] + 1j * flow.cells[..., 1], flow.pose.inverse()
    if is_future:
        return flow.pose(points) + at_points(residual, CELL, points), at_points(flow.cells[..., 2], CELL, points)
    guess = back(points - at_points(residual, CELL, back(points)))
    return back(points - at_points(residual, CELL, guess)), at_points(flow.cells[..., 2], CELL, guess)


def pick(costs, best, enough):
    taken = []
    while (saved := np.maximum(1 - costs / best, 0).sum(1)).max() > enough:
        taken.append(saved.argmax())
        best = np.minimum(best, costs[taken[-1]])
    return taken


def compare(frame, mesh, points, motion, neighbour, there, linear):
    """The nodes once lined up in a neighbour, and the probes' votes at each. The pictures hold brightness."""
    probes = np.flatnonzero((mesh.depth(points) > 0) & (mesh.depth(points) < alignment.DEEPEST))
    depth, right, below = (mesh.depth(points[probes] + by) for by in (0, 1, 1j))
    offsets = (right - depth + 1j * (below - depth)) * (CELL / 2 - depth % CELL)
    patch = offsets[:, None] + np.add.outer(1j * np.arange(-3, 4, 2), np.arange(-3, 4, 2)).ravel()
    light, right, left, below, above = (
        at_points(frame, 1, points[probes, None] + patch + by) for by in (0, 1, -1, 1j, -1j)
    )

    def centred(values):
        return values - values.mean(-1, keepdims=True)

    gradient, scale = centred(np.stack([right - left, below - above], 1) / 2), np.abs(centred(light)).mean(1) + 0.012
    traits = points / alignment.SPREAD, motion / alignment.ALIKE
    influence = (1 + sum(np.abs(each[:, None] - each[probes]) ** 2 for each in traits)) ** -3
    influence = np.maximum(influence - 0.004 * influence.max(1, keepdims=True), 0)
    influence = (
        influence / influence.sum(1, keepdims=True) * (mesh.depth(there[probes] + offsets) > alignment.SHALLOWEST)
    )

    turned = (patch - offsets[:, None]) * (linear if abs(linear - 1) > 0.02 else 1)

    def difference_at(nodes):
        difference = light - at_points(neighbour, 1, nodes[probes, None] + linear * offsets[:, None] + turned)
        return centred(difference), difference.mean(1), np.abs(centred(difference)).mean(1) / scale

    for _ in range(alignment.STEPS):
        difference, _, mismatch = difference_at(there)
        weights = influence / (16 * scale**2 * (1 + mismatch**2))
        structure = np.einsum("np,pas,pbs->nab", weights, gradient, gradient) + alignment.DAMPING * np.eye(2)
        pull = np.einsum("np,pa->na", weights, np.einsum("pas,ps->pa", gradient, difference))
        there = there + linear * (np.linalg.solve(structure, pull[..., None])[..., 0] @ [1, 1j])
    _, brighter, mismatch = difference_at(there)
    mismatch += np.abs(brighter) / (3 * scale + 0.03)
    agrees = 1 / (1 + (2 * mismatch) ** 4)
    rings = depth // CELL == np.arange(alignment.RINGS)[:, None]
    return there, np.vstack([agrees, agrees * brighter, rings[0] * brighter, rings, rings * mismatch]) @ influence.T


def seam(sums, depth):
    """From those votes: the brightness to add, the rings given up, and the mismatch at the seam."""
    (agreeing, brighter, outer_brighter), seen, mismatch = np.split(sums, 3)
    prior = alignment.UNSEEN_PRIOR
    overall = (mismatch.sum(0) + prior * alignment.UNSEEN_MISMATCH) / (seen.sum(0) + prior)
    rings = (mismatch + alignment.RING_PRIOR * overall) / (seen + alignment.RING_PRIOR)
    best = np.array([rings[1:].min(0), rings[2]])
    is_worse = smoothstep(rings[:-1] - best, *alignment.RETREAT) * (1 - smoothstep(best, *alignment.AGREEING))
    given_up, brightness = is_worse.cumprod(0), brighter / (agreeing + alignment.EXPOSURE_PRIOR)
    step = (outer_brighter - seen[0] * brightness) / (seen[0] + alignment.SEAM_PRIOR)
    brightness += np.exp(np.minimum(depth, 0) / alignment.SEAM_FADE) * np.maximum(1 - given_up.sum(0), 0) * step
    return brightness, given_up.sum(0), rings[0] + (given_up * np.diff(rings, axis=0)).sum(0)


def select(light, sharpness, own, mesh, points, near, trails, rate):
    """The rows of each chosen neighbour, with x and y as one. `light` and `sharpness` are by link."""
    there, depth = trails[:, 0] + 1j * trails[:, 1], mesh.depth(points)
    whole = selection.TIME_COST * near["time"] / rate
    whole += selection.BLUR_COST * np.maximum(sharpness[own] - sharpness[near["link"]], 0)
    costs, rows, needed = trails[:, 2] + selection.LEAST_COST + whole[:, None], {}, depth < 0
    motion = (there[0] - near["pose"][0, 0] * points - near["pose"][0, 1]) / near["time"][0]
    for enough in selection.MIN_SAVINGS:
        shown = at_depth(costs, mesh.depth(there))[:, needed]
        bar = np.minimum(at_depth(selection.OWN_COST, depth[needed]), (1 + selection.SIDE_BLEND) * shown.min(0))
        for side in (np.flatnonzero(near["is_future"] == each) for each in (0, 1)):
            for n in side[pick(shown[side], np.min([bar, *(shown[n] for n in side if n in rows)], 0), enough)]:
                link, _, _, (linear, _), gain, offsets = near[n]
                there[n], sums = compare(
                    light[own], mesh, points, motion, gain * light[link] + offsets[0], there[n], linear
                )
                brightness, retreat, mismatch = seam(sums, depth)
                costs[n] *= 1 + selection.MISMATCH_COST * (mismatch + selection.RING_PRICE * retreat) ** 2
                costs[n] /= 1 + selection.MISMATCH_COST * selection.USUAL_MISMATCH**2
                rows[n] = np.array([there[n], costs[n], brightness, retreat, mismatch])
    return rows


def fuse(colours, own, transform, band, near, trails):
    """The seam, and the backdrop at the band. `near` and `trails` are of the chosen neighbours."""
    mesh, points, there = transform.mesh, transform.source_points.ravel()[band], trails[:, 0] + 1j * trails[:, 1]
    costs = [
        at_depth(selection.OWN_COST, np.minimum(mesh.depth(points), 0)),
        *at_depth(trails[:, 2], mesh.depth(there)),
    ]
    shares = np.array(costs, float) ** -4 / np.sum(np.array(costs, float) ** -4, 0)
    left, top, right, bottom = fusion.clean_cells(transform.area)

    def colour_at(link, places):
        return at_points(colours[link], COARSE, places.real.clip(left, right) + 1j * places.imag.clip(top, bottom))

    seen = [
        colour_at(each["link"], places) * each["gain"] + each["offsets"][0]
        for each, places in zip(near, there, strict=True)
    ]

    def blurred(values):
        sheet = np.zeros(mesh.nodes.shape)
        sheet.flat[band] = (shares[1:] * values).sum(0)
        return cv2.GaussianBlur(sheet, (9, 9), fusion.BLUR_SIGMA, borderType=cv2.BORDER_CONSTANT)

    retreat, mismatch = (blurred(trails[:, row]) / (blurred(1) + 1e-3) for row in (4, 5))
    width = cv2.blur(
        cv2.dilate(np.pad(np.maximum(-transform.source_depth, 0), 1), np.ones((2 * AROUND + 1,) * 2)), (3, 3)
    )[1:-1, 1:-1]
    scale = abs(mesh.source.half_size) / fusion.FULL_RADIUS
    feather = scale * fusion.MAX_FEATHER * (1 - fusion.CRISP_SHARE * smoothstep(mismatch, *fusion.CRISP))
    meshes = np.minimum(scale * CELL * retreat, fusion.RETREAT_WIDTHS * width), np.minimum(feather, width) + 0.01
    return np.dstack(meshes), (shares * [colour_at(own, points), *seen]).sum(0)


def exposure_between(before, after, found):
    def interquartile_mean(values):
        return np.sort(values, axis=0)[len(values) // 4 : -(len(values) // 4)].mean(0)

    is_sure, half = pool(found.confidence) > exposure.CONFIDENT, pool(found.flow) / 2
    before, after = (
        np.dstack([at_points(plane, COARSE, lattice(half.shape, COARSE) + way) for plane in np.moveaxis(colours, 2, 0)])
        for colours, way in ((before, -half), (after, half))
    )
    before, after = before[is_sure], after[is_sure]
    gain = interquartile_mean((np.abs(after[:, 0]) + exposure.SHADOW) / (np.abs(before[:, 0]) + exposure.SHADOW))
    return gain, *interquartile_mean(after - gain * before)
