"""Black bars and edges, which belong to the frame and not to the scene."""

from collections.abc import Sequence

import numpy as np

from ..geometry import Array
from ..layout import Bars, Edges
from ..planes import Plane

BLACK = 0.025  # of the way to white
_LIT = 0.06
_WIDEST = 0.37  # of the frame; a 9:16 picture in a 16:9 frame leaves 0.342
_MIN_SIDE = 32  # of what lies between the bars


def _side(lines: Sequence[Array], zero: float, span: float) -> tuple[int, int]:
    """`lines` has each light plane with the edge in question as its first row."""
    count, along = lines[0].shape
    limit = max(0, min(int(count * _WIDEST), (count - _MIN_SIDE) // 2))

    def light(start: int, stop: int) -> Array:
        spots = [plane[start:stop, :: max(1, along // 96)] for plane in lines]
        value: Array = (np.maximum.reduce(spots, dtype=np.float32) - zero) / span
        return value

    if not limit or light(0, 1).mean() > BLACK:
        return 0, 0
    rows = light(0, limit + 4)
    is_black = (rows.mean(1) <= BLACK) & (rows.max(1) <= 3 * BLACK)
    dark = int(np.argmin(np.append(is_black[:limit], False)))
    if not 0 < dark < limit or np.mean(rows[dark + 1] > rows[dark - 1] + _LIT) < 0.4:
        return dark, 0
    return dark, dark + int(rows[dark].mean() < 0.75 * rows[dark + 2].mean())


def find_edges(planes: Sequence[Plane]) -> Edges:
    light = [plane.samples for plane in planes if plane.role == "light"]
    sides = ([p.T for p in light], light, [p.T[::-1] for p in light], [p[::-1] for p in light])
    dark, crisp = zip(*(_side(lines, planes[0].zero, planes[0].span) for lines in sides), strict=True)
    return Edges(Bars(*dark), Bars(*crisp))


def constant_bars(evidence: Sequence[Edges]) -> Bars:
    """The bars that stay black through all these frames, and show a crisp end in some."""
    bars = []
    for side in range(4):
        always = min(edges.dark[side] for edges in evidence)
        ends = sorted(edges.crisp[side] for edges in evidence if edges.crisp[side] and edges.dark[side] <= always + 1)
        bars.append(ends[len(ends) // 2] if always and ends else 0)
    return Bars(*bars)
