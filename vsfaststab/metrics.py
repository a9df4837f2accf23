"""Scores for any stabilizer's output, taken from the pictures alone.

Motion is measured here with tracked corners, not with the stabilizer's own flow, so that the two share no blind spot.
Frames are read once, in order, and only a few numbers a frame are kept. docs/metrics.md defines each figure.
"""

import math
from array import array
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

__all__ = ["ANALYSIS_SIDE", "Comparison", "Steadiness", "compare", "steadiness"]

ANALYSIS_SIDE = 640
"""Frames with a longer side than this are shrunk to it."""

_MIN_POINTS, _MIN_SURVIVORS = 10, 0.2  # corners to fit a motion to, and their share: a few survive even a cut
_MAX_CORNERS, _CORNER_QUALITY, _CORNERS_ACROSS = 200, 0.003, 28  # weak and far apart, so no busy object outvotes all
_TRACKING_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.01)  # steps or pixels, well under the noise
_track = partial(cv2.calcOpticalFlowPyrLK, winSize=(16, 16), maxLevel=4, criteria=_TRACKING_STOP)  # up to 100 pixels
_ROUND_TRIP_PIXELS = 0.5  # a corner that tracks back less closely was lost
_FEATURES, _FEATURE_LEVELS, _FEATURE_CONTRAST = 400, 5, 8  # ORB's: enough for a zoom of 2 in a dull picture
_INLIER_PIXELS = 2.0  # from the homography, which leaves room for a stabilizer's local warp
_WORST_PERCENT = 5  # of frames, which give the distortion; the minimum would be one badly matched frame's
_SWAY_LAG = 5  # frames: about a third of a walking step
_SLOW_BINS = 5  # the lowest frequencies, which the papers' stability score counts as meant
_AT_REST = 0.02  # thousandths of the diagonal: the tracker's own noise
_MEAN_RADIUS = 1000 / math.sqrt(12)  # RMS distance of a frame's pixels from its centre, in thousandths of the diagonal

type _Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Steadiness:
    """How one video moves. Lengths are in thousandths of the frame's diagonal; None means not measurable."""

    shake: float | None
    sway: float | None
    wobble: float | None
    stability: float | None
    tracked: float
    """Share of the steps from one frame to the next that could be measured."""
    path: NDArray[np.float64]
    """(frames, 3): the picture's summed motion to the right, downward, and clockwise in degrees."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """A stabilized video against its source. None means not measurable."""

    frames: int
    cropping: float | None
    distortion: float | None
    matched: float
    """Share of the output frames that were found in their source frame."""
    source: Steadiness
    output: Steadiness


def steadiness(frames: Iterable[NDArray[np.uint8]]) -> Steadiness:
    """Measure one video, given as grey (height, width) frames with square pixels."""
    tracker = _Tracker()
    for frame in frames:
        tracker.add(_shrink(frame))
    return tracker.result()


def compare(source: Iterable[NDArray[np.uint8]], output: Iterable[NDArray[np.uint8]]) -> Comparison:
    """Measure two videos of the same length, and what the second has lost of the first. Their sizes may differ.

    >>> scores = compare(shaky_frames, stabilized_frames)
    >>> scores.cropping, scores.source.shake, scores.output.shake
    """
    before, after = _Tracker(), _Tracker()
    croppings, distortions = array("d"), array("d")
    count = 0
    for source_frame, output_frame in zip_longest(source, output):
        if source_frame is None or output_frame is None:
            shorter = "source" if source_frame is None else "output"
            raise ValueError(f"the videos differ in length: the {shorter} ends after {count} frames")
        count += 1
        original, result = _shrink(source_frame), _shrink(output_frame)
        before.add(original)
        after.add(result)
        if (stretch := _stretch(original, result)) is not None:
            most, least = stretch
            croppings.append(min(1.0, math.sqrt(most * least * result.size / original.size)))
            distortions.append(least / most)
    moves_before, moves_after = before.result(), after.result()
    distortion = float(np.percentile(distortions, _WORST_PERCENT)) if distortions else None
    return Comparison(count, _mean(croppings), distortion, len(croppings) / count, moves_before, moves_after)


class _Tracker:
    """Follows the corners of each frame into the frames before and after it."""

    def __init__(self) -> None:
        self._recent: deque[_Array] = deque(maxlen=3)
        self._steps = array("d")  # x, y, angle and log scale from each frame to the next; NaN where lost
        self._shakes = array("d")
        self._wobbles = array("d")

    def add(self, picture: _Array) -> None:
        if self._recent and picture.shape != self._recent[-1].shape:
            raise ValueError("the frame size changes within a video")
        self._recent.append(picture)
        if len(self._recent) == 1:
            return
        middle = self._recent[-2]
        height, width = middle.shape
        unit = 1000 / math.hypot(width, height)
        centre = np.array([width - 1, height - 1], np.float32) / 2

        corners = _corners(middle)
        ahead, found = _follow(middle, picture, corners)
        step = _fit_similarity(corners[found] - centre, ahead[found] - centre)
        if step is None:
            self._steps.extend([math.nan] * 4)
            return
        (cosine, _, x), (sine, _, y) = step
        self._steps.extend([x * unit, y * unit, math.atan2(sine, cosine), math.log(math.hypot(cosine, sine))])

        if len(self._recent) == 3:
            behind, found_behind = _follow(middle, self._recent[0], corners)
            found &= found_behind
            # Where each corner would be had it kept its speed, against where it is.
            expected, actual = (2 * corners - behind)[found], ahead[found]
            if (jolt := _fit_similarity(expected, actual)) is not None:
                rigid = expected @ jolt[:, :2].T + jolt[:, 2]
                self._shakes.append(unit * _median_length(actual - expected))
                self._wobbles.append(unit * _median_length(actual - rigid))

    def result(self) -> Steadiness:
        if not self._recent:
            raise ValueError("the video has no frames")
        steps = np.array(self._steps).reshape(-1, 4)
        tracked = ~np.isnan(steps[:, 0])
        path = np.vstack([np.zeros(4), np.nancumsum(steps, axis=0)])
        # Roll and zoom as the distance by which they move an average pixel, so that all four columns are lengths.
        travel = path * (1, 1, _MEAN_RADIUS, _MEAN_RADIUS)
        return Steadiness(
            shake=_mean(self._shakes),
            sway=_sway(travel, tracked),
            wobble=_mean(self._wobbles),
            stability=_stability(travel, tracked),
            tracked=_mean(tracked) or 0.0,
            path=path[:, :3] * (1, 1, 180 / math.pi),
        )


def _sway(travel: _Array, tracked: _Array) -> float | None:
    span = 2 * _SWAY_LAG
    if len(tracked) < span:
        return None
    bend = travel[span:] - 2 * travel[_SWAY_LAG:-_SWAY_LAG] + travel[:-span]
    unbroken = np.lib.stride_tricks.sliding_window_view(tracked, span).all(axis=1)
    return _mean(np.linalg.norm(bend[unbroken], axis=1))


def _stability(travel: _Array, tracked: _Array) -> float | None:
    # A shorter path has no frequencies but the slow ones, and would always score 1.
    if tracked.sum() <= 2 * _SLOW_BINS:
        return None

    def slow_share(columns: _Array) -> float:
        if columns.std(axis=0).max() < _AT_REST:
            return 1.0
        power = (np.abs(np.fft.rfft(columns, axis=0)[1:]) ** 2).sum(axis=1)
        return float(power[:_SLOW_BINS].sum() / power.sum())

    return (slow_share(travel[:, :2]) + slow_share(travel[:, 2:3])) / 2


def _stretch(source: _Array, output: _Array) -> tuple[float, float] | None:
    """The most and the least source pixels that an output pixel spans, at the centre of the homography between them."""
    height, width = output.shape
    guess = _match_features(output, source)
    if guess is None:
        guess = np.array([[source.shape[1] / width, 0, 0], [0, source.shape[0] / height, 0]])
    # Features bridge a large zoom or shift, but are too coarse to show a stretch of 1%: tracking finishes the job.
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    aligned = cv2.warpAffine(source, guess, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    corners = _corners(output)
    targets, found = _follow(output, aligned, corners)
    if not found.any():
        return None
    centred = corners[found] - np.array([width - 1, height - 1]) / 2
    in_source = targets[found] @ guess[:, :2].T + guess[:, 2]
    source_from_output, _ = cv2.findHomography(centred, in_source, cv2.RANSAC, _INLIER_PIXELS)
    if source_from_output is None:
        return None
    matrix: _Array = source_from_output
    jacobian = matrix[:2, :2] - np.outer(matrix[:2, 2], matrix[2, :2])
    most, least = np.linalg.svd(jacobian, compute_uv=False)
    return (float(most), float(least)) if least > 0 else None


def _match_features(start: _Array, end: _Array) -> _Array | None:
    """A rough 2x3 map from `start` to `end`."""
    detector = cv2.ORB.create(nfeatures=_FEATURES, nlevels=_FEATURE_LEVELS, fastThreshold=_FEATURE_CONTRAST)
    if min(*start.shape, *end.shape) <= 2 * detector.getEdgeThreshold():
        return None
    start_points, start_codes = detector.detectAndCompute(start, None)
    end_points, end_codes = detector.detectAndCompute(end, None)
    if min(len(start_points), len(end_points)) < _MIN_POINTS:
        return None
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(start_codes, end_codes)
    if len(matches) < _MIN_POINTS:
        return None
    pairs = np.array([(start_points[match.queryIdx].pt, end_points[match.trainIdx].pt) for match in matches])
    end_from_start, inliers = cv2.estimateAffine2D(pairs[:, 0].copy(), pairs[:, 1].copy())
    return end_from_start if end_from_start is not None and inliers.sum() >= _MIN_POINTS else None


def _corners(picture: _Array) -> _Array:
    corners = cv2.goodFeaturesToTrack(picture, _MAX_CORNERS, _CORNER_QUALITY, max(picture.shape) / _CORNERS_ACROSS)
    return np.empty((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)


def _follow(start: _Array, end: _Array, points: _Array) -> tuple[_Array, _Array]:
    """Where `points` of `start` are in `end`, and which of them to trust: none, or enough to fit a motion to."""
    none = np.zeros(len(points), bool)
    if len(points) < _MIN_POINTS:
        return points, none
    there, arrived, _ = _track(start, end, points, points.copy())
    back, returned, _ = _track(end, start, there, there.copy())
    found = np.logical_and(arrived, returned).ravel() & (np.linalg.norm(back - points, axis=1) < _ROUND_TRIP_PIXELS)
    return there, found if found.sum() >= max(_MIN_POINTS, _MIN_SURVIVORS * len(points)) else none


def _fit_similarity(start: _Array, end: _Array) -> _Array | None:
    """The 2x3 similarity that the majority of the points agree on."""
    if len(start) < _MIN_POINTS:
        return None
    end_from_start: _Array | None = cv2.estimateAffinePartial2D(start, end, method=cv2.LMEDS)[0]
    return end_from_start


def _shrink(frame: _Array) -> _Array:
    if frame.ndim != 2 or frame.dtype != np.uint8 or not frame.size:
        raise ValueError(f"frames must be grey (height, width) arrays of uint8; got {frame.shape} of {frame.dtype}")
    scale = ANALYSIS_SIDE / max(frame.shape)
    if scale >= 1:
        return frame.copy()  # the caller may reuse its buffer
    height, width = (max(1, round(side * scale)) for side in frame.shape)
    return cv2.resize(frame, (width, height), interpolation=cv2.INTER_AREA)


def _median_length(vectors: _Array) -> float:
    return float(np.median(np.linalg.norm(vectors, axis=1)))


def _mean(values: array[float] | _Array) -> float | None:
    return float(np.mean(values)) if len(values) else None
