"""The zoom that hides the margins: as little as nearby frames need, and changing smoothly.

With `border="zoom"` it hides all of them. With the fill, it hides only what a lasting change of view uncovers and no
neighbour saw. Such a corner would be invented in every frame.
"""

import numpy as np

from ..core.geometry import Array, Similarity, stacked
from ..core.layout import Layout
from ..core.stage import Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import MAX_REPEATS, Motion, Window, shot, walk
from .transform import Transform

MAX_ZOOM = 3.0  # times; beyond this a margin is the lesser evil
RADIUS_SHARE, MAX_RADIUS = 0.7, 240  # of the smoothing time, so the zoom is as calm as the path; and a bound in frames
SPARE_GAIN, MAX_SPARE = 1.05, 0.004  # a little extra zoom, since the warp at the new edge is not quite that at the old
VIEW_SECONDS = 1.5  # the smoothing time of the zoom for a view, which should seem not to change
MATCHED = 0.5  # confidence, under which a neighbour and those beyond it cannot be relied on
RELIED_ON = 0.75  # share of the camera's motion to a neighbour; parallax and perspective may undo the rest


def stage(transforms: Stage[Transform], motions: Stage[Motion], smoothing_frames: float) -> Stage[Transform]:
    return _smoothed(transforms, per_frame("ZoomNeed", zoom_needed, transforms.own()), motions, smoothing_frames)


def unseen_stage(
    transforms: Stage[Transform], motions: Stage[Motion], fill_radius: int, rate: float
) -> Stage[Transform]:
    near = motions.span(-fill_radius - MAX_REPEATS, fill_radius)
    needs = per_frame("ZoomNeed", zoom_for_unseen, transforms.own(), near, fill_radius)
    return _smoothed(transforms, needs, motions, frames_in(VIEW_SECONDS, rate))


def _smoothed(
    transforms: Stage[Transform], needs: Stage[float], motions: Stage[Motion], smoothing_frames: float
) -> Stage[Transform]:
    radius = min(max(1, round(RADIUS_SHARE * smoothing_frames)), MAX_RADIUS)
    around_original = [each.span(-2 * radius - MAX_REPEATS, 2 * radius) for each in (needs, motions)]
    return per_frame("Zoom", zoomed, transforms.own(), *around_original, radius)


def zoom_needed(frame: int, transforms: Window[Transform]) -> float:
    """How far to zoom in on the middle of the mesh for all of it to lie in the frame."""
    if transforms[frame].is_still:  # it is copied, edge lines and all
        return 1
    return _with_spare(_overhangs(*_outline(transforms[frame].source_points), transforms[frame].mesh.source).max())


def zoom_for_unseen(frame: int, transforms: Window[Transform], motions: Window[Motion], radius: int) -> float:
    """The same for the view to lie in some frame nearby, or in the steadied frame, whose margin is filled anyway."""
    transform, source_from_steady = transforms[frame], transforms[frame].correction.output_from_source.inverse()
    middle, outline = _outline(transform.view.output_from_corrected.inverse()(transform.mesh.nodes))
    near = (
        each.pose
        for way in (-1, 1)
        for each in walk(motions, transform.original, radius, way)
        if each.confidence > MATCHED
    )
    linear, shift = stacked([Similarity(), source_from_steady, *(pose @ source_from_steady for pose in near)])
    poses = Similarity(1 + RELIED_ON * (linear - 1), RELIED_ON * shift)
    picture = transform.area.layout.without(transform.area.bars)
    return _with_spare(_overhangs(poses(middle)[:, 0], poses(outline)[:, 0], picture).min(0).max())


def _outline(points: Array) -> tuple[Array, Array]:
    """The middle of a complex (rows, columns) mesh, and the nodes around its edge."""
    rows, columns = points.shape
    middle = points[(rows - 1) // 2 : rows // 2 + 1, (columns - 1) // 2 : columns // 2 + 1].mean()
    return middle, np.concatenate([points[0], points[-1], points[:, 0], points[:, -1]])


def _overhangs(middle: Array, outline: Array, picture: Layout) -> Array:
    """For each complex point of the outline, the zoom on the middle that brings it to the picture's edge."""
    arms, start, half = outline - middle, middle - picture.centre, picture.half_size
    across, down = (
        np.abs(part(arms)) / np.maximum(part(half) - np.sign(part(arms)) * part(start), 1e-3)
        for part in (np.real, np.imag)
    )
    zooms: Array = np.maximum(across, down)
    return zooms


def _with_spare(zoom: float) -> float:
    excess = float(zoom) - 1
    return 1 if excess < 1e-5 else min(1 + SPARE_GAIN * excess + min(excess, MAX_SPARE), MAX_ZOOM)


def zoomed(
    n: int, transforms: Window[Transform], needs: Window[float], motions: Window[Motion], radius: int
) -> Transform:
    """A running maximum, then a mean no wider than it: never less than the frame needs. It fades as the path does."""
    frame = transforms[n].original
    frames = shot(motions, frame, 2 * radius)
    values = np.pad([needs[each] for each in frames], (2 * radius - frame + frames[0], frame + 2 * radius - frames[-1]))
    peaks = np.lib.stride_tricks.sliding_window_view(values, 2 * radius + 1).max(1)
    smooth = float(np.average(peaks - 1, weights=np.hanning(2 * radius + 3)[1:-1]))
    fade = max(transforms[n].correction.fade, transforms[n].view.fade)
    return transforms[n].zoomed(max(1 + fade * smooth, needs[frame]))
