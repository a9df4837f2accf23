"""Logos and dates: small groups of fixed edges, away from the middle, with the scene moving around them.

A face, a followed subject or a dashboard can be just as still in the frame. But those are large, or central, or reach
the frame's edge, and nothing moves around the small details on them.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array
from ..core.statistics import median
from .sampling import SOBEL_GAIN, EdgeMaps

# Lengths are shares of the picture's shorter side.
GAPS = 0.075, 0.03  # the widest gaps between the letters of one mark, across and down
MIN_SIZE, MAX_THICKNESS = 0.025, 0.22  # the least square root of a mark's area, and the most for its shorter side
MAX_AT_EDGE = 0.14  # the most for the height of text that touches the frame's edge; a taller strip may be a shore
MAX_ALONG_EDGE = 0.9  # and so may one that has more than this share of the frame's width
MIDDLE = 0.22  # share of each side: a group whose centre is this near the picture's centre is the subject
MIN_CORNERNESS = 0.06  # share of gradient energy in the weaker direction; a straight edge seems fixed in a pan
MAX_JITTER = 0.45  # in pixels: the apparent motion that the scene passing behind a mark can cause
MIN_CHANGING = 0.02  # share of the picture that must change, or the camera may just be still
MIN_DENSITY = 0.12  # share of a mark that is fixed edges; a sparser group is scenery seen through snow or a crowd
TEXT_DENSITY, TEXT_ASPECT = 0.3, 2  # a mark this dense, and this much wider than high, is text beyond doubt
MAX_OPENNESS = 0.3  # length of its mean gradient over the mean length; a closed outline has 0, and a mirror's 0.5
MAX_OTHER = 0.5  # ratio of other fixed edges to those of the marks, above which part of the scene is fixed too
MIN_PASSING, MAX_FIXED_NEARBY = 0.12, 0.01  # shares of a ring around a mark that must then change, and may be fixed
VEHICLE_RATIO = 2  # with this many times the marks' edges firmly fixed, a mirror or an aerial could pass for a logo
SAME_EDGES, MAX_TURN = 0.7, 0.6  # a mark is part of another if this share of its edges agree within these radians
LOST_LETTERS = 4  # the widest gap in a line of text, in heights of the line
DIGITS, DIGIT_DETAIL = 2.5, 0.45  # changing digits may extend a line by these heights, given this share of its detail


class Mark(NamedTuple):
    pixels: Array  # (count,): its fixed edges, as flat indices into the small picture
    footprint: Array  # the same for all the pixels that it may hide
    gradients: Array  # complex (count,): the mean gradient at each fixed edge, in whole grey levels per pixel
    is_text: bool


def find_marks(maps: EdgeMaps) -> list[Mark]:
    changing = np.count_nonzero(maps.changing)
    if changing < MIN_CHANGING * maps.fixed.size:
        return []
    marks, has_long_edge = _patches(maps.fixed, maps)
    fixed, marked = np.count_nonzero(maps.fixed), sum(len(mark.pixels) for mark in marks)
    if fixed - marked < MAX_OTHER * marked and not has_long_edge:
        return marks if marked < changing else []
    # Part of the scene is fixed too, or nearly so.
    passed = [mark for mark in marks if _has_moving_surround(mark, maps.fixed, maps)]
    passed = passed or [mark for mark in _patches(maps.firm, maps)[0] if _has_moving_surround(mark, maps.firm, maps)]
    is_in_vehicle = np.count_nonzero(maps.firm) > VEHICLE_RATIO * sum(len(mark.pixels) for mark in passed)
    return [mark for mark in passed if not is_in_vehicle or mark.is_text]


def is_part(part: Mark, whole: Mark) -> bool:
    """Whether most of one mark's edges are also those of another, and face the same way."""
    _, own, theirs = np.intersect1d(part.pixels, whole.pixels, return_indices=True)
    return bool(_are_alike(part.gradients[own], whole.gradients[theirs]).sum() > SAME_EDGES * len(part.pixels))


def shown_share(picture: Array, mark: Mark) -> float:
    """The share of a mark's edges that a uint8 (height, width) small picture has."""
    across, down = (each.ravel()[mark.pixels] for each in cv2.spatialGradient(picture))
    return float(_are_alike(across + 1j * down, mark.gradients).mean())


def _are_alike(first: Array, second: Array) -> Array:
    products = first * second.conj()
    return np.asarray(products.real > np.cos(MAX_TURN) * np.abs(products))


def joined(edges: Array) -> Array:
    """uint8 (height, width), from a boolean map of edges: with the gaps between the letters of a mark closed."""
    gaps = np.ones([2 * round(gap * min(edges.shape) / 2) + 1 for gap in GAPS[::-1]], np.uint8)
    padding = max(gaps.shape)  # without it, the closing would join a mark to a nearby edge of the frame
    closed = cv2.morphologyEx(np.pad(edges.view(np.uint8), padding), cv2.MORPH_CLOSE, gaps)
    return closed[padding:-padding, padding:-padding]


def _patches(edges: Array, maps: EdgeMaps) -> tuple[list[Mark], bool]:
    """The marks in a boolean (height, width) map of edges, and whether some other group spans half the width."""
    side, groups, has_long_edge = min(edges.shape), [], False
    if not (kept := _without_specks(edges)).any():
        return [], False
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(joined(kept))
    for label in 1 + np.flatnonzero(boxes[1:, cv2.CC_STAT_AREA] >= (MIN_SIZE * side) ** 2):
        if not _is_placed_as_a_mark(boxes[label], edges.shape):
            has_long_edge |= 2 * boxes[label, cv2.CC_STAT_WIDTH] > edges.shape[1]
            continue
        pixels = np.flatnonzero(cv2.dilate((labels == label).view(np.uint8), np.ones((5, 5), np.uint8)) & maps.fixed)
        width, height = boxes[label, 2:4]
        may_touch = height <= MAX_AT_EDGE * side and width < MAX_ALONG_EDGE * edges.shape[1] and _is_text(pixels, maps)
        if _touches_edge(boxes[label], edges.shape) and not may_touch:
            has_long_edge |= 2 * width > edges.shape[1]
        elif _is_stationary(pixels, maps) and len(pixels) > MIN_DENSITY * cv2.contourArea(_hull(pixels, maps)):
            groups.append(pixels)
    lines = _in_lines(groups, edges.shape[1])
    return [_mark(pixels, maps) for pixels in lines], has_long_edge


def _mark(pixels: Array, maps: EdgeMaps) -> Mark:
    gradients = np.rint(_gradients(pixels, maps))  # as a motion file holds them
    return Mark(pixels, np.flatnonzero(_footprint(pixels, maps)), gradients, _is_text(pixels, maps))


def _gradients(pixels: Array, maps: EdgeMaps) -> Array:
    return np.asarray(
        np.mean([x.ravel()[pixels] + 1j * y.ravel()[pixels] for x, y in maps.gradients()], 0) / SOBEL_GAIN
    )


def _is_stationary(pixels: Array, maps: EdgeMaps) -> bool:
    """Whether the edges have corners, enclose something, and stay within MAX_JITTER, as a soft edge may not."""
    gradients = _gradients(pixels, maps)
    if abs((gradients**2).sum()) > (1 - 2 * MIN_CORNERNESS) * (np.abs(gradients) ** 2).sum():
        return False
    if abs(gradients.mean()) > MAX_OPENNESS * np.abs(gradients).mean():
        return False
    levels = np.array([picture.ravel()[pixels] for picture in maps.pictures], float).T
    terms = np.column_stack([gradients.real, gradients.imag, np.ones(len(pixels))])
    is_own = levels.std(1) <= median(levels.std(1))  # the other side of each edge is the passing scene
    offsets = np.linalg.lstsq(terms[is_own], (levels - levels.mean(1, keepdims=True))[is_own])[0][:2]
    return median(np.hypot(*offsets)) < MAX_JITTER


def _without_specks(fixed: Array) -> Array:
    """Drop the isolated fixed pixels that a moving edge leaves by chance."""
    around = cv2.boxFilter(fixed.view(np.uint8), -1, (5, 5), normalize=False)
    kept: Array = (fixed & (around >= 6)).view(np.uint8)
    return kept


def _is_placed_as_a_mark(box: Array, shape: tuple[int, ...]) -> bool:
    corner, size, whole = box[:2], box[2:4], np.array(shape[::-1])
    is_central = (np.abs((corner + size / 2) / whole - 0.5) < MIDDLE).all()
    return bool(3 < size.min() <= MAX_THICKNESS * whole.min() and not is_central)


def _touches_edge(box: Array, shape: tuple[int, ...]) -> bool:
    return bool(min(*box[:2], *(shape[::-1] - box[:2] - box[2:4])) < 2)  # Sobel's filter is blind in the last pixel


def _is_text(pixels: Array, maps: EdgeMaps) -> bool:
    _, _, width, height = cv2.boundingRect(_hull(pixels, maps))
    return width > TEXT_ASPECT * height and len(pixels) > TEXT_DENSITY * width * height


def _in_lines(groups: list[Array], width: int) -> list[Array]:
    """Join the pieces of each line of text. Letters go undetected where the scene is as bright as they are."""
    lines: list[Array] = []
    for pixels in sorted(groups, key=lambda each: int((each % width).min())):
        for n, line in enumerate(lines):
            (rows, columns), (line_rows, line_columns) = np.divmod(pixels, width), np.divmod(line, width)
            shared, height = len(np.intersect1d(rows, line_rows)), len(np.union1d(rows, line_rows))
            if 2 * shared > height and columns.min() - line_columns.max() < LOST_LETTERS * height:
                lines[n] = np.concatenate([line, pixels])
                break
        else:
            lines.append(pixels)
    return lines


def _hull(pixels: Array, maps: EdgeMaps) -> Array:
    return cv2.convexHull(np.column_stack(np.divmod(pixels, maps.fixed.shape[1])[::-1]).astype(np.int32))


def _footprint(pixels: Array, maps: EdgeMaps) -> Array:
    """uint8 (height, width): the convex hull of the edges. A line of text gets a box, extended over changing digits."""
    footprint, hull = np.zeros(maps.fixed.shape, np.uint8), _hull(pixels, maps)
    cv2.fillConvexPoly(footprint, hull, 1)
    left, top, width, height = cv2.boundingRect(hull)
    if width > TEXT_ASPECT * height:
        line = np.s_[top : top + height, left : left + width + round(DIGITS * height)]
        sizes = [np.hypot(across[line], down[line]).mean(0) for across, down in maps.gradients()]
        detail = cv2.blur(np.array(sizes), (height // 2 + 1, 1)).min(0)
        is_text = detail > DIGIT_DETAIL * median(detail[:width])
        footprint[line][:, : max(width, int(np.flatnonzero(is_text).max(initial=0)))] = 1
    return footprint


def _has_moving_surround(mark: Mark, edges: Array, maps: EdgeMaps) -> bool:
    outside = np.ones(maps.fixed.shape, np.uint8)
    outside.ravel()[mark.footprint] = 0
    distance = cv2.distanceTransform(outside, cv2.DIST_L2, 3)
    ring = (distance > 2) & (distance < GAPS[0] * min(outside.shape))
    return bool(maps.changing[ring].mean() > MIN_PASSING and edges[ring].mean() < MAX_FIXED_NEARBY)
