"""The zoom that hides the margins: as little as nearby frames need, and changing smoothly."""

import numpy as np

from ..geometry import Array
from ..timeline import Step, Window, shot

MAX_ZOOM = 3.0


def zoom_needed(source_points: Array, half_size: complex) -> float:
    """How far to zoom in on the middle of a mesh for all of it to lie in a centred frame."""
    rows, columns = source_points.shape
    middle = source_points[(rows - 1) // 2 : rows // 2 + 1, (columns - 1) // 2 : columns // 2 + 1].mean()
    rim = np.concatenate([source_points[0], source_points[-1], source_points[:, 0], source_points[:, -1]]) - middle
    needs = [
        (np.abs(arm) / np.maximum(half - np.sign(arm) * start, 1e-3)).max()
        for arm, start, half in ((rim.real, middle.real, half_size.real), (rim.imag, middle.imag, half_size.imag))
    ]
    excess = float(max(needs)) - 1
    # The warp at the new edge is not quite the warp at the old one.
    return 1 if excess < 1e-5 else min(1 + 1.05 * excess + min(excess, 0.004), MAX_ZOOM)


def smooth_zoom(frame: int, needs: Window[float], steps: Window[Step], radius: int) -> float:
    """A running maximum, then a mean no wider than it: never less than the frame needs. Reads twice `radius`."""
    frames = shot(steps, frame, 2 * radius)
    values = np.pad([needs[n] for n in frames], (2 * radius - frame + frames[0], frame + 2 * radius - frames[-1]))
    peaks = np.lib.stride_tricks.sliding_window_view(values, 2 * radius + 1).max(1)
    return 1 + float(np.average(peaks - 1, weights=np.hanning(2 * radius + 3)[1:-1]))
