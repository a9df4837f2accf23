"""The zoom that hides the margins: as little as nearby frames need, and changing smoothly."""

import numpy as np

from ..core.stage import Stage, per_frame
from ..core.timeline import MAX_REPEATS, Motion, Window, shot
from .transform import Transform

MAX_ZOOM = 3.0  # times; beyond this a margin is the lesser evil
RADIUS_SHARE, MAX_RADIUS = 0.7, 240  # of the smoothing time, so the zoom is as calm as the path; and a bound in frames
SPARE_GAIN, MAX_SPARE = 1.05, 0.004  # a little extra zoom, since the warp at the new edge is not quite that at the old


def stage(transforms: Stage[Transform], motions: Stage[Motion], smoothing_frames: float) -> Stage[Transform]:
    radius = min(max(1, round(RADIUS_SHARE * smoothing_frames)), MAX_RADIUS)
    needs = per_frame("ZoomNeed", zoom_needed, transforms.own())
    around_original = [each.span(-2 * radius - MAX_REPEATS, 2 * radius) for each in (needs, motions)]
    return per_frame("Zoom", zoomed, transforms.own(), *around_original, radius)


def zoom_needed(frame: int, transforms: Window[Transform]) -> float:
    """How far to zoom in on the middle of the mesh for all of it to lie in the frame."""
    if transforms[frame].is_still:  # it is copied, edge lines and all
        return 1
    source = transforms[frame].mesh.source
    points, half_size = transforms[frame].source_points - source.centre, source.half_size
    rows, columns = points.shape
    middle = points[(rows - 1) // 2 : rows // 2 + 1, (columns - 1) // 2 : columns // 2 + 1].mean()
    outline = np.concatenate([points[0], points[-1], points[:, 0], points[:, -1]]) - middle
    needs = [
        (np.abs(arm) / np.maximum(half - np.sign(arm) * start, 1e-3)).max()
        for arm, start, half in (
            (outline.real, middle.real, half_size.real),
            (outline.imag, middle.imag, half_size.imag),
        )
    ]
    excess = float(max(needs)) - 1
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
    return transforms[n].zoomed(max(1 + transforms[n].correction.fade * smooth, needs[frame]))
