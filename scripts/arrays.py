"""NumPy pictures as VapourSynth clips, and back."""

from collections.abc import Sequence

import numpy as np
import vapoursynth as vs

from vsfaststab.core.geometry import Array


def clip_of(pictures: Sequence[Array]) -> vs.VideoNode:
    """uint8 pictures, grey or RGB, at 30 frames a second."""
    rows, columns, channels = np.atleast_3d(pictures[0]).shape
    blank = vs.core.std.BlankClip(None, columns, rows, vs.GRAY8 if channels == 1 else vs.RGB24, len(pictures), 30, 1)

    def draw(n: int, f: vs.VideoFrame) -> vs.VideoFrame:
        frame = f.copy()
        for index in range(channels):
            np.asarray(frame[index])[:] = np.atleast_3d(pictures[n])[..., index]
        frame.props["_Range"] = 1
        return frame

    return blank.std.ModifyFrame(blank, draw)


def picture_of(frame: vs.VideoFrame) -> Array:
    return np.dstack([frame[index] for index in range(frame.format.num_planes)]).squeeze()
