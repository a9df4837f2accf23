"""What the kernels that plan a margin compute, in NumPy. Points and flows are complex."""

import numpy as np

from tests.render.reference import at_points
from vsfaststab.core.geometry import CELL, COARSE, lattice, pool
from vsfaststab.outpaint import alignment, carry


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
    residual, back = flow.planes[0] + 1j * flow.planes[1], flow.pose.inverse()
    if is_future:
        return flow.pose(points) + at_points(residual, CELL, points), at_points(flow.planes[2], CELL, points)
    guess = back(points - at_points(residual, CELL, back(points)))
    return back(points - at_points(residual, CELL, guess)), at_points(flow.planes[2], CELL, guess)


def pick(costs, best, enough):
    is_taken = np.zeros(len(costs), bool)
    while (saved := np.maximum(1 - costs / best, 0).sum(1)).max() > enough:
        is_taken[saved.argmax()], best = True, np.minimum(best, costs[saved.argmax()])
    return is_taken


def compare(frame, mesh, points, motion, neighbour, there, linear):
    """`Overlap.compare` for one neighbour. The pictures hold brightness."""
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

    def difference_at(nodes):
        difference = light - at_points(neighbour, 1, nodes[probes, None] + linear * patch)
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
