"""The straight lines of a key frame that may be vertical in the world."""

import cmath
import math
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, Array, Similarity, depth_inside, sample
from ..core.layout import Bars
from ..core.planes import SourceFrame, between_bars
from ..core.stage import Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import Window
from ..motion.levels import normalise
from ..motion.shrinking import resample
from ..motion.small_picture import SmallFrame
from .horizon import sea_horizon

KEY_SECONDS = 1 / 3  # between the frames that are searched; closer ones would show the same lines
FINER = 1.6  # times the small picture's size, at which lines are found: distant buildings are too small in that
MIN_LENGTH = 10  # pixels; the angle of a shorter segment is mostly noise
MAX_LEAN = math.radians(45)  # from the frame's vertical
MAX_LINES = 128  # the longest are kept, so that stored motion stays small
HORIZON_LENGTH = 0.8  # frame radii: a sea horizon counts as a vertical this long through the centre
EDGE_PIXELS = 4  # a segment this near to the frame's edge or a bar is that edge, which is always upright


class Lines(NamedTuple):
    """Each is float32 (lines,). An angle is in radians, clockwise from the frame's vertical."""

    angles: Array
    offsets: Array  # pixels by which the line passes to the right of the centre
    lengths: Array  # in pixels

    def moved(self, pose: Similarity) -> "Lines":
        angles = self.angles + cmath.phase(pose.linear)
        return Lines(angles, abs(pose.linear) * self.offsets + (pose.shift * np.exp(-1j * angles)).real, self.lengths)


NO_LINES = Lines(*np.zeros((3, 0), np.float32))


def spacing_at(rate: float) -> int:
    return frames_in(KEY_SECONDS, rate)


def stage(source: Stage[SourceFrame], small: Stage[SmallFrame], rate: float) -> Stage[Lines]:
    return per_frame("Lines", lines_at, source.own(), small.own()).every(spacing_at(rate))


def _segments(whole: SourceFrame, bars: Bars) -> Array:
    """Complex (segments, 2): their ends, in pixels of the small picture."""
    light = [plane for plane in between_bars(whole.picture, bars) if plane.role == "light"]
    plane = light[len(light) // 2]  # green, if there are three
    rows, columns = (round(FINER * side) for side in whole.layout.small_shape)
    grey = normalise(
        resample(plane.samples, plane.layout, (rows, columns), 1 / FINER), plane.zero, plane.zero + plane.span
    )
    found = cv2.createLineSegmentDetector(cv2.LSD_REFINE_STD, scale=1).detect(grey.pixels)[0]
    ends = np.zeros(0, np.float32) if found is None else found  # releases of OpenCV differ
    return (ends.reshape(-1, 4).view(np.complex64) - complex(columns - 1, rows - 1) / 2) / FINER


def lines_at(key: int, source: Window[SourceFrame], small: Window[SmallFrame]) -> Lines:
    frame = small.or_last(key)
    pixels, inner = frame.picture.pixels, frame.edges.layout.without(frame.edges.crisp)
    if not len(ends := _segments(source.or_last(key), frame.edges.crisp)):
        return NO_LINES
    middles, spans = ends.mean(1), ends[:, 1] - ends[:, 0]
    is_scene = depth_inside(middles - inner.centre, inner.half_size) > EDGE_PIXELS
    is_scene &= sample(frame.usable.astype(np.float32), CELL, middles) > 0.99

    angles, lengths = np.angle(np.where(spans.imag < 0, -spans, spans) / 1j), np.abs(spans)
    kept = np.flatnonzero(is_scene & (lengths >= MIN_LENGTH) & (np.abs(angles) < MAX_LEAN))
    kept = kept[np.argsort(-lengths[kept], kind="stable")[:MAX_LINES]]
    upright = np.array([angles, (middles * np.exp(-1j * angles)).real, lengths])[:, kept]
    if (slope := sea_horizon(pixels, ends[is_scene], inner)) is not None:
        upright = np.column_stack([upright, (slope, 0, HORIZON_LENGTH * abs(inner.half_size))])
    return Lines(*upright.astype(np.float32))
