"""Finding the lines and edges that a stabilizer has drawn. It reads only pictures, so it can check any stabilizer.

1. Oriented filters give each pixel's contrast as an edge and as a thin line, in each direction and of each sign.
2. Each such pixel of the output is followed into its source frame, and from there into the frames before and after.
3. It is invented as far as it is stronger than the same kind of structure near that place in all of those frames.

Overlays stay in place, so the source frame is also read at the output's own position.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import cv2
import numpy as np

from vsfaststab.core.geometry import Array

DIRECTIONS = 4  # in 180 degrees
ACROSS, ALONG, FILTER_RADIUS = 1.0, 2.0, 5  # the filters' Gaussian sigmas, and their radius, in pixels
FLOOR = 5  # grey levels of contrast that grain and rounding may add
GAIN = 1.5  # by which resampling, a change of exposure or a slight rotation may strengthen a real line
POOL, SLIP = 2, 2  # a source's structure is kept in blocks of POOL pixels, and may be SLIP blocks out of place
RADIUS = 30  # frames before and after, in which structure is looked for
FLOW_STEP = 16  # pixels between the flow vectors to which a homography is fitted
MAX_LOCAL = 0.03  # share of the diagonal by which the flow may differ from that homography; more is a failed match


def _filters() -> list[Array]:
    """For each direction, the response to an edge and to a line, in grey levels of their contrast."""
    y, x = np.mgrid[-FILTER_RADIUS : FILTER_RADIUS + 1, -FILTER_RADIUS : FILTER_RADIUS + 1]
    filters = []
    for angle in np.arange(DIRECTIONS) * np.pi / DIRECTIONS:
        turned = (x + 1j * y) * np.exp(-1j * angle)
        across, window = turned.real / ACROSS, np.exp(-0.5 * ((turned.real / ACROSS) ** 2 + (turned.imag / ALONG) ** 2))
        for profile in (across, 1 - across**2):
            weights = window * (profile - np.average(profile, weights=window))
            filters.append((weights / weights[weights > 0].sum()).astype(np.float32))
    return filters


_FILTERS = _filters()


def structure_of(picture: Array) -> Array:
    """uint8 (height, width, kinds), from a uint8 (height, width) picture: each kind's contrast in grey levels."""
    levels = picture.astype(np.float32)
    responses = [cv2.filter2D(levels, -1, each) for each in _FILTERS]
    return cv2.merge([cv2.convertScaleAbs(np.maximum(sign * each, 0)) for each in responses for sign in (1, -1)])


class _Match:
    """Where points of one picture lie in another. Beyond the picture's edge, the flow at the edge is carried on."""

    def __init__(self, first: Array, second: Array) -> None:
        (rows, columns), search = first.shape, cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        pixels = np.dstack(np.meshgrid(np.arange(columns), np.arange(rows))).astype(np.float32)
        starts = pixels[::FLOW_STEP, ::FLOW_STEP].reshape(-1, 2)
        ends = starts + search.calc(first, second, np.empty(0))[::FLOW_STEP, ::FLOW_STEP].reshape(-1, 2)
        found = cv2.findHomography(starts, ends, cv2.LMEDS)[0]
        self._second_from_first = np.eye(3) if found is None else found
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        aligned = cv2.warpPerspective(
            second, self._second_from_first, (columns, rows), None, flags, cv2.BORDER_REPLICATE
        )
        local, self._size = search.calc(first, aligned, np.empty(0)), np.array([columns, rows])
        local[np.hypot(local[..., 0], local[..., 1]) > MAX_LOCAL * np.hypot(rows, columns)] = 0
        self._local = local[::POOL, ::POOL].astype(np.float16)

    def __call__(self, points: Array) -> Array:
        """Both are (count, 2), as x and y."""
        x, y = (np.clip(points, 0, self._size - 1) // POOL).astype(int).T
        return np.asarray(cv2.perspectiveTransform((points + self._local[y, x])[None], self._second_from_first)[0])


class InventionCheck:
    """For the frames of one source clip: uint8 (height, width) pictures. Checking in order is quickest."""

    def __init__(self, source: Sequence[Array], radius: int = RADIUS) -> None:
        self._source, self._radius = source, radius
        self._nearby = lru_cache(2 * radius + 2)(self._structure_nearby)
        self._match = lru_cache(4 * radius + 4)(lambda first, second: _Match(source[first], source[second]))

    def invented(self, n: int, output: Array) -> Array:
        """(height, width): the grey levels of contrast in stabilized frame `n` that the source does not explain."""
        structure, excess = structure_of(output), np.zeros(output.shape, np.float32)
        y, x, kinds = np.nonzero(structure > FLOOR)
        contrast, seen = structure[y, x, kinds].astype(np.float32), np.zeros(len(kinds), np.float32)
        points = np.column_stack([x, y]).astype(np.float32)

        def unexplained(among: Array, frame: int, places: Array) -> Array:
            nearby = self._nearby(frame)
            columns, rows = np.clip(places // POOL, 0, np.subtract(nearby.shape[1::-1], 1)).astype(int).T
            seen[among] = np.maximum(seen[among], nearby[rows, columns, kinds[among]])
            return np.asarray(contrast[among] > FLOOR + GAIN * seen[among])

        left = np.flatnonzero(unexplained(np.arange(len(kinds)), n, points))
        own = _Match(output, self._source[n])(points[left]) if len(left) else points[left]
        is_left = unexplained(left, n, own)
        for way in (-1, 1):
            among, places = left[is_left], own[is_left]
            for frame in self._frames_from(n, way):
                if not len(among):
                    break
                places = self._match(frame - way, frame)(places)
                remains = unexplained(among, frame, places)
                among, places = among[remains], places[remains]
        np.maximum.at(excess, (y[left], x[left]), contrast[left] - FLOOR - GAIN * seen[left])
        return excess

    def _frames_from(self, n: int, way: int) -> Iterator[int]:
        return (frame for step in range(1, self._radius + 1) if 0 <= (frame := n + way * step) < len(self._source))

    def _structure_nearby(self, frame: int) -> Array:
        side = POOL * (2 * SLIP + 1)
        return cv2.dilate(structure_of(self._source[frame]), np.ones((side, side), np.uint8))[::POOL, ::POOL].copy()
