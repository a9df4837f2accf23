"""The holes that no frame saw. The nearest frame is extrapolated into them, or a user's network paints them.

Its edge is carried on along the lines that meet it, and a mirrored strip of its outermost pixels adds the grain. That
strip alone would give teeth to whatever lies along the edge. kernels/paint.py paints both.
"""

import cv2
import numpy as np

from ..core.geometry import Array
from ..core.planes import Plane
from ..inference import Inpainter

EDGE_INSET = 0.5  # pixels inside the edge that are carried on, since the outermost line is often a little off in level
FOLD = 3  # pixels that are mirrored: a wider strip would copy whole things
GRAIN = 0.035  # of the range; a larger difference within that strip is an outline
LINE_REACH = 24  # pixels for which a line is followed; further out, lines of different slopes would cross
BACKDROP_SHARE, BACKDROP_DEPTH = 0.35, 20  # of a blur, from this many pixels out, where the streaks would be seen
LONG_SIDE = 512  # pixels given to a network of free size: what LaMa is commonly exported at
_RGB_FROM_YUV = np.array([[1, 0, 1.5748], [1, -0.1873, -0.4681], [1, 1.8556, 0]], np.float32)  # BT.709


def inpaint(network: Inpainter, planes: list[Plane], holes: Array) -> None:
    """Overwrite the holes of painted planes. `holes` has the first plane's shape, and is not 0 in them."""
    planes = [plane for plane in planes if plane.role != "alpha"]
    scale = min(1, LONG_SIDE / max(holes.shape))
    rows, columns = network.fixed_size or (max(8, round(side * scale / 8) * 8) for side in holes.shape)

    def shrunk(samples: Array) -> Array:
        return cv2.resize(samples.astype(np.float32), (columns, rows), interpolation=cv2.INTER_AREA)

    values = np.dstack([(shrunk(plane.samples) - plane.zero) / plane.span for plane in planes])
    is_yuv = planes[-1].role == "chroma"
    rgb_from_planes = _RGB_FROM_YUV if is_yuv else np.eye(3) if len(planes) == 3 else np.ones((3, 1))
    image, mask = np.clip(np.einsum("cp,yxp->cyx", rgb_from_planes, values), 0, 1), shrunk(holes) > 0
    painted = network(image, mask)
    for plane, small in zip(planes, np.einsum("pc,cyx->pyx", np.linalg.pinv(rgb_from_planes), painted), strict=True):
        plane_size = plane.samples.shape[::-1]
        where = cv2.resize(holes.astype(np.float32), plane_size, interpolation=cv2.INTER_AREA) >= 0.5
        value = np.clip(plane.zero + plane.span * cv2.resize(small, plane_size)[where], *plane.limits)
        plane.samples[where] = value if plane.samples.dtype.kind == "f" else np.rint(value)
