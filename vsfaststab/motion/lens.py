"""The lens's perspective, from how much more the sides of the picture shake than its centre.

1. The change of the flow from one frame to the next is shake alone: steady parallax and steady objects cancel.
2. An affine map is fitted to it, which takes up the roll, the zoom and the shear of a rolling shutter.
3. What remains is compared with what a turning camera would leave, for the shake that the centre shows.
4. Over about a second, that gives the perspective, and the share of the remainder that it explains.

Where it explains too little, the perspective is 0. That is so for a long lens, a fisheye, or a camera that slides.
"""

from typing import NamedTuple

import numpy as np

from ..core.geometry import pool, smoothstep, weighted_pool
from ..core.stage import SHORT_BATCH, Stage, per_batch, per_frame, same_shapes
from ..core.tempo import frames_in
from ..core.timeline import Window
from ..core.turning import perspective_of
from ..options import MAX_FOV
from .bars import Edges
from .homography import AFFINE, agreement, fit_terms, homography_terms
from .pairs import Pair

# The window lies mostly ahead, where the masks look too, so that it does not lengthen the filter's reach.
SECONDS_BEFORE, SECONDS_FOR_EACH_KEY = 0.13, 0.27
REFITS = 2  # reweighted, to leave out what moves by itself
STRAY_MEANS = 2  # times the mean error, at which a cell has a quarter of its weight
NOISE = 0.03  # pixels, added to that error: the flow of a perfect picture has as much
EXPLAINED = (0.06, 0.15)  # shares of the remainder, between which the perspective sets in
PRIOR_FRAMES = 2  # that explain nothing are added, so that a few lucky frames decide nothing


class Sums(NamedTuple):
    """Of one frame, in units of the remainder's own power. The expected remainder is that of a perspective of 1."""

    power: float = 0  # of the expected remainder
    product: float = 0  # of that and the measured one


def stage(pairs: Stage[Pair], edges: Stage[Edges], fov: float | None, mask_chain: int, rate: float) -> Stage[float]:
    """Each frame's perspective. `fov` is the user's, in degrees. The masks look `mask_chain` key frames ahead."""
    if fov is not None:
        return per_frame(
            "Lens", lambda n, own: perspective_of(fov, own[n].layout.half_size.real), edges.own()
        ).batched()
    before, after = (
        frames_in(SECONDS_BEFORE, rate),
        frames_in(max(SECONDS_FOR_EACH_KEY * mask_chain, SECONDS_BEFORE), rate),
    )
    sums = per_batch("LensSums", sums_of, pairs.span(-1, 0)).batched(SHORT_BATCH)
    reads = sums.span(-before, after), pairs.span(-before, after), edges.own()
    return per_batch("Lens", perspectives, *reads, before, after)


def sums_of(frames: range, pairs: Window[Pair]) -> list[Sums]:
    """From each frame's flow and the previous one's. A repeat has no flow, so there the change is the whole motion."""
    usable = [
        n for n in frames if n - 1 in pairs.frames and not (pairs[n - 1].tags.ends_shot or pairs[n].tags.ends_shot)
    ]
    known: dict[int, Sums] = {}
    for run in same_shapes(usable, lambda frame: pairs[frame].match.flow.shape):
        first, second = ([pairs[n + step].match for n in run] for step in (-1, 0))
        evidence = np.array([np.minimum(a.evidence, b.evidence) for a, b in zip(first, second, strict=True)])
        change = np.array([b.flow - a.flow for a, b in zip(first, second, strict=True)])
        radius = abs(complex(first[0].points[0, 0]))
        fields = weighted_pool(first[0].points / radius, evidence), weighted_pool(change, evidence), pool(evidence)
        points, change, evidence = (each.reshape(len(run), -1) for each in fields)

        terms, weights = homography_terms(points, points), evidence + 1e-9
        for _ in range(REFITS):
            factors, errors = fit_terms(terms, change, weights)
            usual = np.average(np.abs(errors), 1, weights, keepdims=True)
            weights = evidence * agreement(errors, STRAY_MEANS * (usual + NOISE)) + 1e-9
        turning = (factors[:, None, :2] @ terms[:, AFFINE:])[:, 0]
        expected, measured = (fit_terms(terms[:, :AFFINE], each, weights)[1] for each in (turning, change))

        products = np.abs(expected) ** 2, (expected.conj() * measured).real, np.abs(measured) ** 2
        power, product, remainder = (np.average(each, 1, weights).astype(float) for each in products)
        unit = remainder + NOISE**2
        known.update(zip(run, map(Sums, power * radius**4 / unit, product * radius**2 / unit), strict=True))
    return [known.get(frame, Sums()) for frame in frames]


def perspectives(
    frames: range, sums: Window[Sums], pairs: Window[Pair], edges: Window[Edges], before: int, after: int
) -> list[float]:
    near, own = np.array(sums.frames), np.array(frames)[:, None]
    shots = np.cumsum([0, *(pairs[n].tags.ends_shot for n in sums.frames[:-1])])
    window = np.interp(near - own, (-before - 1, 0, after // 2, after + 1), (0, 1, 1, 0))
    window *= shots == shots[own - near[0]]
    power, product = (window @ np.array([sums[n] for n in sums.frames])).T
    fitted = np.maximum(product, 0) / (power + 1e-30)
    explained = fitted * product / (window.sum(1) + PRIOR_FRAMES)
    widest = [perspective_of(MAX_FOV, edges[frame].layout.half_size.real) for frame in frames]
    found: list[float] = (np.minimum(fitted, widest) * smoothstep(explained, *EXPLAINED)).tolist()
    return found
