"""Detecting interlacing and its field order from the pictures.

Corners are tracked from the top field to the bottom field, and on to the next frame. In interlaced video, a corner
that moves between frames also moves between fields. Fine horizontal lines alias, which looks like such motion. So
motion between fields counts only if it explains most of their difference, and if they do not show opposite moire.

Positions and motion are complex numbers, x + iy, in pixels of a field.
"""

from collections import Counter
from collections.abc import Iterable

import cv2
import numpy as np

from ...core.geometry import Array, lattice, sample
from ..metadata import FieldOrder

MAX_WIDTH = 1024  # pixels; a wider field is downscaled
MIN_SIDE = 32  # pixels; in a smaller field the tracking window hardly fits
CORNERS, WINDOW, BLUR = 120, 15, 1.0  # corners in a field, and the tracking window and blur sigma in pixels
BLACK, CONTRAST = 28, 200  # 8-bit levels to which each picture is stretched, leaving room for outliers
MIN_CORRELATION = 0.85  # between a patch and its match; a chance match gives less
MAX_DIFFERENCE_TO_SUM = 1.2  # ratio of the fields' detail above which it is moire; unrelated pictures give 1
MAX_UNEXPLAINED = 0.5  # share of the fields' difference that real motion may leave
MIN_GRADIENT = 1.0  # levels per pixel; below this a patch is flat except for rounding
MIN_MOTION, MIN_STEP = 0.6, 0.3  # pixels between frames and between fields; less may be tracking error
STILL, MOVED, EVEN = 0.12, 0.25, 0.25  # shares of the frame's motion: no step, a step, and a step's deviation from half
MIN_POINTS, MIN_FRAMES = 5, 4  # corners in a frame, and frames, that must agree
MIN_REVERSING_FRAMES = 12  # to reverse a tagged order; under violent shake fewer frames may agree by chance
COMBED_SHARE = 0.3  # of the votes, to call untagged video interlaced; telecined film has two combed frames in five
OVERRULING_SHARE = 0.9  # of the votes, to contradict a tag that says interlaced


def detect_field_order(pairs: Iterable[tuple[Array, Array]], tagged: FieldOrder) -> FieldOrder:
    """The field order of pairs of consecutive (rows, columns) planes, or `tagged` if they are inconclusive."""
    votes = Counter(vote for pair in pairs if (vote := _vote(*pair)))
    combed: list[FieldOrder] = ["tff", "bff"]
    likelier, count = max(combed, key=lambda order: votes[order]), votes["tff"] + votes["bff"]
    if tagged == "progressive":
        return likelier if count >= max(MIN_FRAMES, COMBED_SHARE * votes.total()) else tagged
    if votes[likelier] >= max(MIN_REVERSING_FRAMES, OVERRULING_SHARE * count):
        return likelier
    return "progressive" if votes["progressive"] >= max(MIN_FRAMES, OVERRULING_SHARE * votes.total()) else tagged


def _vote(picture: Array, following: Array) -> FieldOrder | None:
    if min(len(picture) // 2, picture.shape[1]) < MIN_SIDE * _downscale(picture):
        return None
    (top, bottom), (next_top, next_bottom) = _fields(picture, following)
    if (corners := cv2.goodFeaturesToTrack(top, CORNERS, 0.02, WINDOW / 2)) is None:
        return None
    if len(corners := corners[~_is_moire(top, bottom, corners)]) < MIN_POINTS:
        return None
    step, motion, last = (_track(top, other, corners) for other in (bottom, next_top, next_bottom))
    half_line = 0.5j / _downscale(picture)  # the bottom field's vertical offset
    step, last = step + half_line, last + half_line
    next_step = last - motion
    size = np.fmax(np.abs(motion), np.abs(last - step))
    is_moving = (size > MIN_MOTION) & np.isfinite(step + next_step)
    is_still = is_moving & (np.abs(step) < STILL * size)
    # A real step between fields is half the frame's motion, or varies with the shake. Aliasing does neither.
    is_even = np.minimum(np.abs(step - motion / 2), np.abs(step + motion / 2)) < EVEN * size
    has_moved = is_moving & (np.abs(step) > np.maximum(MOVED * size, MIN_STEP))
    has_moved &= is_even | (np.abs(next_step - step) > np.maximum(MOVED * size, MIN_STEP))
    unmoved, moved = (_difference(top, bottom, corners, each - half_line) for each in (np.zeros_like(step), step))
    has_moved &= moved < MAX_UNEXPLAINED * unmoved
    if max(is_still.sum(), has_moved.sum()) < max(MIN_POINTS, is_moving.sum() / 2):
        return None
    if is_still.sum() > has_moved.sum():
        return "progressive"
    # The later field of one frame lies next to the earlier field of the next.
    return "tff" if np.median((np.abs(last) - np.abs(motion - step))[has_moved]) > 0 else "bff"


def _is_moire(top: Array, bottom: Array, corners: Array) -> Array:
    """(corners,) bool. Lines too fine for one field alias with opposite signs in the two, so their sum cancels."""
    columns, rows = corners[:, 0].astype(int).T

    def mean(values: Array) -> Array:
        return np.asarray(cv2.blur(values, (2 * WINDOW, 2 * WINDOW))[rows, columns])

    def detail(picture: Array) -> Array:
        return mean(np.square(np.gradient(picture)).sum(axis=0))

    def variance(picture: Array) -> Array:
        return mean(np.square(picture)) - np.square(mean(picture))

    both, difference = top.astype(np.float32) + bottom, top.astype(np.float32) - bottom
    # Narrow fringes show in the detail, and broad ones in the variance.
    cancels = [measure(difference) > MAX_DIFFERENCE_TO_SUM * measure(both) for measure in (detail, variance)]
    return np.asarray(np.any(cancels, axis=0) | (detail(both) < (2 * MIN_GRADIENT) ** 2))


def _difference(first: Array, second: Array, corners: Array, moves: Array) -> Array:
    """(corners,) levels: the RMS difference of each patch from the one that it moves to, ignoring brightness."""
    positions = corners[:, 0] @ np.array([1, 1j])
    return np.asarray(np.std(_patches(first, positions) - _patches(second, positions + np.nan_to_num(moves)), axis=1))


def _patches(picture: Array, positions: Array) -> Array:
    """(positions, WINDOW * WINDOW): the pixels around each position, minus their mean."""
    middle = complex(picture.shape[1] - 1, len(picture) - 1) / 2
    patches = sample(picture.astype(np.float32), 1, positions[:, None] - middle + lattice((WINDOW, WINDOW), 1).ravel())
    return np.asarray(patches - patches.mean(axis=1, keepdims=True))


def _downscale(picture: Array) -> int:
    return int(-(-picture.shape[1] // MAX_WIDTH))


def _fields(*pictures: Array) -> list[list[Array]]:
    """The top and bottom field of each picture: (rows, columns) uint8, downscaled and blurred."""
    low, high = np.percentile(np.nan_to_num(pictures[0][::7, ::7]), [1, 99])
    gain, by, rows = CONTRAST / max(high - low, 1e-6), _downscale(pictures[0]), len(pictures[0]) // 2 * 2

    def prepared(field: Array) -> Array:
        whole = field[: len(field) // by * by, : field.shape[1] // by * by].astype(np.float32)
        smooth = cv2.GaussianBlur(cv2.resize(whole, None, None, 1 / by, 1 / by, cv2.INTER_AREA), (0, 0), BLUR)
        return np.asarray(np.clip(np.nan_to_num(BLACK + gain * (smooth - low)), 0, 255), np.uint8)

    return [[prepared(picture[parity:rows:2]) for parity in (0, 1)] for picture in pictures]


def _track(first: Array, second: Array, corners: Array) -> Array:
    """(corners,) complex: how far each of the (corners, 1, 2) points moves, or NaN where tracking fails."""
    window = WINDOW, WINDOW
    found, is_found, _ = cv2.calcOpticalFlowPyrLK(first, second, corners, corners.copy(), winSize=window)
    starts, ends = (each[:, 0] @ np.array([1, 1j]) for each in (corners, found))
    before, after = _patches(first, starts), _patches(second, ends)
    norms = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    is_tracked = ((before * after).sum(1) > MIN_CORRELATION * norms) & (is_found[:, 0] > 0)
    return np.asarray(np.where(is_tracked, ends - starts, np.nan))
