"""The deblurring stage: which reference frames are blended into a frame, where, and how strongly."""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, as_complex, as_pairs, sample, smoothstep
from ..core.mesh import Mesh
from ..core.stage import Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import MAX_REPEATS, Motion, Window
from ..motion.pairs import Pair
from ..motion.small_picture import SmallFrame
from ..outpaint.exposure import Exposure
from ..stabilizer.transform import Transform
from . import candidates, references
from .agreement import PATCH, AgreementCheck
from .alignment import flow_to
from .candidates import BlurCues

REACH_SECONDS = 1 / 6  # a jolt is over by then, and in frames further away too much has moved
SHAKY = 0.3  # the shot's shakiness at which deblurring reaches full strength
CLEAR = PATCH, 2 * PATCH  # pixels from an edge or overlay over which a blend fades in, so that none crosses it
MIN_SHARE = 0.03  # a smaller share is invisible, so its tile is not painted


class Blend(NamedTuple):
    frame: int  # the reference frame
    points: Array  # complex (rows, columns), about PATCH apart: where each output node lies in that frame, in pixels
    mix: Array  # (rows, columns, 2): its share of the output, and the brightness to add as a share of white
    exposure: Exposure


def radius_at(rate: float) -> int:
    return frames_in(REACH_SECONDS, rate)


def stage(
    transforms: Stage[Transform],
    small: Stage[SmallFrame],
    pairs: Stage[Pair],
    motions: Stage[Motion],
    exposures: Stage[Exposure],
    radius: int,
    strength: float,
) -> Stage[list[Blend]]:
    nearby = [
        each.span(-radius - MAX_REPEATS, radius)
        for each in (small, pairs, motions, exposures, candidates.stage(small, motions))
    ]
    return per_frame("Deblur", plan_blends, transforms.own(), *nearby, radius, strength)


def plan_blends(
    n: int,
    transforms: Window[Transform],
    small: Window[SmallFrame],
    pairs: Window[Pair],
    motions: Window[Motion],
    exposures: Window[Exposure],
    cues: Window[BlurCues],
    radius: int,
    strength: float,
) -> list[Blend]:
    """The blends, in the order of painting. A repeated frame gets those of its original, so that it stays a repeat."""
    transform = transforms[n]
    frame, mesh = transform.original, transform.mesh
    if not (strength := strength * smoothstep(transform.correction.shakiness, 0, SHAKY)):
        return []
    nearby = [*candidates.find_candidates(frame, radius, motions, exposures, cues)]
    if not (chosen := references.choose(cues[frame], small[frame].picture, nearby, cues, radius)):
        return []
    points, checker, blends = _finer(transform.source_points), AgreementCheck(small[frame], cues[frame].speed), []
    allowed = smoothstep(np.minimum(mesh.depth(points), _clear_of_overlays(mesh)), *CLEAR)
    marks = transform.area.mark_distance
    for reference in chosen:
        if checker.has_lamps and reference.candidate.exposure.gain > 1:
            # A lamp clips, so its streak holds more light than its point. That gain would only widen the point.
            reference = reference._replace(candidate=reference.candidate._replace(exposure=Exposure()))
        flow = flow_to(reference.candidate, frame, pairs, checker.has_lamps)
        agreement = checker.check(reference, small[reference.candidate.frame], flow)
        there = points + sample(agreement.flow, CELL, points)
        mix = sample(np.dstack([agreement.share, agreement.brightness]), PATCH, points)
        mix[..., 0] *= allowed * smoothstep(mesh.depth(there), *CLEAR) * smoothstep(reference.gain, *references.FADE_IN)
        if marks is not None:
            mix[..., 0] *= smoothstep(np.minimum(sample(marks, 1, points), sample(marks, 1, there)), *CLEAR)
        mix[..., 0] *= mix[..., 0] >= MIN_SHARE
        blends.append(Blend(reference.candidate.frame, there, mix, reference.candidate.exposure))
    _weaken(blends, strength)
    return [blend for blend in blends if blend.mix[..., 0].any()]


def _weaken(blends: list[Blend], strength: float) -> None:
    """Scale each blend's visible share by `strength`, in place. Later blends are painted over earlier ones."""
    covered: Array | float = 0
    for blend in reversed(blends):
        share = blend.mix[..., 0]
        shown = share * (1 - covered)
        share[:] = strength * shown / np.maximum(1 - strength * covered, 1e-6)
        covered = covered + shown


def _finer(nodes: Array) -> Array:
    """Interpolate a complex (rows, columns) mesh from CELL spacing to PATCH spacing."""
    (rows, columns), step = ((side - 1) * CELL // PATCH + 1 for side in nodes.shape), PATCH / CELL
    coarse_from_fine, flags = np.array([[step, 0, 0], [0, step, 0]]), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return as_complex(
        cv2.warpAffine(as_pairs(nodes), coarse_from_fine, (columns, rows), None, flags, cv2.BORDER_REPLICATE)
    )


def _clear_of_overlays(mesh: Mesh) -> Array | float:
    """Each fine node's distance from the overlays in pixels, less an allowance for a corner between nodes."""
    return np.inf if mesh.clearance is None else sample(mesh.clearance, 1, _finer(mesh.nodes)) - PATCH / 2
