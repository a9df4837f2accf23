"""All that is done to one frame's geometry, composed into one map."""

import numpy as np

from ..core.geometry import CELL, Array, Similarity, sample
from ..core.mesh import mesh_over
from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.timeline import MAX_REPEATS, Motion, Window, original
from ..options import Options
from ..overlays.area import Area
from ..subject.tracking import Subject, Subjects
from .bending import unwarp
from .correction import Correction, Limits
from .fine_warp import Fields
from .view import View

UNTOUCHED = 1e-4  # pixels; a frame that moves by less is copied, bit for bit
HIDDEN = 2 * CELL  # pixels under an overlay, from where a node has no part in any pixel that shows
SAME_VIEW = View()


class Transform:
    """`original` is the frame itself, unless it is a repeat. `warp` is as `bending.refined` gives it.

    A source frame is warped, then corrected, then given the view, and then zoomed.

    `source_points` is a complex mesh: where in the source frame each node of the output lies. `source_depth` is how
    many pixels inside the source's picture that is, which is negative in the margin.
    """

    def __init__(
        self,
        original: int,
        area: Area,
        correction: Correction,
        warp: Array | None,
        strength: float,
        view: View = SAME_VIEW,
        zoom: float = 1,
    ) -> None:
        self.original, self.area, self.correction, self.view, self.zoom = original, area, correction, view, zoom
        self._warp, self._strength = warp, strength
        mesh = mesh_over(area.layout.without(area.bars), area.layout.without(area.unread))
        self.mesh = mesh = mesh if area.clearance is None else mesh._replace(clearance=area.clearance)
        self.source_points = self._source_points()
        self.is_still = bool(np.abs(self.source_points - mesh.nodes).max() < UNTOUCHED)
        self.source_depth = mesh.depth(self.source_points)
        if mesh.clearance is not None:  # a node that an overlay will hide needs no picture
            self.source_depth[sample(mesh.clearance, 1, mesh.nodes) < -HIDDEN] = np.inf
        self.least_depth = float(self.source_depth.min())

    def zoomed(self, zoom: float) -> "Transform":
        return Transform(self.original, self.area, self.correction, self._warp, self._strength, self.view, zoom)

    def _source_points(self) -> Array:
        mesh, strength = self.mesh, self._strength * self.correction.warp_gain
        unzoomed = Similarity(1 / self.zoom, mesh.centre * (1 - 1 / self.zoom))
        points = self.correction.undo((self.view.output_from_corrected.inverse() @ unzoomed)(mesh.nodes))
        return points if self._warp is None or not strength else unwarp(points, self._warp, strength)


def stage(
    path: Stage[Correction],
    warps: Fields | None,
    subjects: Subjects | None,
    views: Stage[View] | None,
    motions: Stage[Motion],
    areas: Stage[Area],
    options: Options,
) -> Stage[Transform]:
    back_to_original = [each and each.span(-MAX_REPEATS, 0) for each in (path, warps, subjects, views, motions)]
    return per_frame("Transform", compose, *back_to_original, areas.own(), options).batched(SHORT_BATCH)


def compose(
    frame: int,
    path: Window[Correction],
    warps: Window[Array | None] | None,
    subjects: Window[Subject | None] | None,
    views: Window[View] | None,
    motions: Window[Motion],
    areas: Window[Area],
    options: Options,
) -> Transform:
    """A repeat is moved as its original is, so that it stays a repeat."""
    shown = original(motions, frame)
    correction = Limits.of(areas[frame].layout.half_size, options).apply(path[shown])
    warp = warps[shown] if warps else None
    if warp is not None and subjects and (subject := subjects[shown]):
        # The path has steadied the subject, so the warp must not move it again.
        warp = warp - correction.held * sample(warp, CELL, np.array([subject.centre]))
    return Transform(shown, areas[frame], correction, warp, options.warp, views[shown] if views else SAME_VIEW)
