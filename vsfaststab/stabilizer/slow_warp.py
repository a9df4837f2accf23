"""The slow part of the fine warp, which removes the sway that a rolling shutter or a walk leaves in the picture.

The fine warp's window is short, since a longer one would bend the picture. But a change of perspective keeps lines
straight. So that part of each frame's shake is summed under a longer window.
"""

import numpy as np

from ..core.geometry import Array
from ..core.stage import Stage, per_batch, same_shapes
from ..core.timeline import Motion, Window
from . import fine_warp
from .acceleration import Acceleration, Accelerations
from .bending import fitted_perspectives
from .fine_warp import Fields, Terms
from .zones import Smoothing

SIGMA_SECONDS = 0.125  # of that window; a longer one would visibly stretch the picture
BASE_WEIGHT = 0.02  # added to each cell's evidence, so that the fit does not run wild where there is none


def stage(
    warps: Fields, shake: Fields, short: Stage[Terms], measured: Accelerations, smoothing: Smoothing, rate: float
) -> Fields:
    """Adds to `warps`, whose last iteration has summed the same `shake` with the terms of the `short` window."""
    radius, (motions,) = fine_warp.radius_of(fine_warp.sigma_of(smoothing.longest, rate, SIGMA_SECONDS)), short.reads
    terms = per_batch("SlowTerms", further_terms, motions.stage.around(radius), short.own(), smoothing, rate, radius)
    return fine_warp.stage(per_batch("Perspective", perspectives_of, shake.own(), measured.own()), terms, warps)


def further_terms(
    frames: range, motions: Window[Motion], short: Window[Terms], smoothing: Smoothing, rate: float, radius: int
) -> list[Terms]:
    """What the long window sums, less what the short one has summed."""
    long = fine_warp.terms_by_zone(frames, motions, smoothing, rate, radius, SIGMA_SECONDS)
    done = np.array([short[frame].weights for frame in frames])
    done = np.pad(done, [(0, 0), (radius - done.shape[1] // 2,) * 2])
    return [own._replace(weights=own.weights - weights) for own, weights in zip(long, done, strict=True)]


def perspectives_of(
    frames: range, shake: Window[Array | None], measured: Window[Acceleration | None]
) -> list[Array | None]:
    """The change of perspective that fits each complex (rows, columns) field best, where the scene shows it."""
    fields = {frame: field for frame in frames if (field := shake[frame]) is not None}
    evidence = {frame: own.confidence * own.texture * own.mask for frame in fields if (own := measured[frame])}
    for run in same_shapes(fields, lambda frame: fields[frame].shape):
        wanted, weights = (np.array([each[frame] for frame in run]) for each in (fields, evidence))
        fields.update(zip(run, fitted_perspectives(wanted, weights + BASE_WEIGHT), strict=True))
    return [fields.get(frame) for frame in frames]
