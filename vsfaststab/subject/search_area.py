"""Where a subject is looked for, and the motion of the scene around that place."""

from typing import NamedTuple

import numpy as np

from ..core.geometry import Array, Similarity, smoothstep
from ..core.layout import Layout
from ..core.timeline import Window
from ..motion.bars import Edges
from ..motion.pairs import Pair
from ..motion.rough_pose import rough_pose
from ..options import Box

MIDDLE = Box(0.15, 0.15, 0.7, 0.7)  # without a box: a face is often framed a third of the way across, or low
# Distances are 0 at the centre of the area, and 1 on the ellipse that fits in it.
NEAR_SIGMA = 0.55  # of the preference for the centre, which picks a face and not the shoulders
LEAVING = (1, 1.6)  # between these a point has left the area
SURROUNDINGS = (0.7, 1.4)  # between these a point starts to count as the scene
MIN_SURROUNDING = 0.02  # the weight of the area's own cells there, in case nothing else can be matched


class SearchArea(NamedTuple):
    centre: complex  # in pixels
    half_size: complex

    @classmethod
    def of(cls, box: Box | None, frame: Layout) -> "SearchArea":
        (x, y, width, height), half = box or MIDDLE, frame.half_size
        centre = complex((2 * x + width - 1) * half.real, (2 * y + height - 1) * half.imag)
        return cls(centre, complex(width * half.real, height * half.imag))

    def distance(self, points: Array) -> Array:
        offsets = points - self.centre
        distance: Array = np.sqrt((offsets.real / self.half_size.real) ** 2 + (offsets.imag / self.half_size.imag) ** 2)
        return distance


def scene_motion(frame: int, pairs: Window[Pair], edges: Window[Edges], box: Box | None) -> Similarity:
    """To the next frame. The camera's pose would not do, since it may follow a subject that fills much of the view."""
    found, area = pairs[frame].match, SearchArea.of(box, edges[frame].layout)
    around = smoothstep(area.distance(found.points), *SURROUNDINGS) + MIN_SURROUNDING
    return rough_pose(found, found.evidence * around).pose
