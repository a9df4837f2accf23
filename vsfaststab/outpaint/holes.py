"""The holes that no frame saw: a blur of the nearest edges, or a user's network of LaMa's signature."""

import cv2
import numpy as np

from ..core.geometry import COARSE, Array, sample_each
from ..core.mesh import Mesh
from ..core.planes import Plane
from ..core.timeline import Window
from ..inference import Network
from ..motion.small_picture import SmallFrame
from .selection import Selection

EDGE_BLEND = 4  # pixels; edges whose distances differ by less than this share a hole, so that no ridge forms
LONG_SIDE = 512  # pixels given to a network of free size: what LaMa is commonly exported at
_RGB_FROM_YUV = np.array([[1, 0, 1.5748], [1, -0.1873, -0.4681], [1, 1.8556, 0]], np.float32)  # BT.709


def backdrop(frame: int, points: Array, chosen: Selection, mesh: Mesh, small: Window[SmallFrame]) -> Array:
    """(planes, nodes): each frame's blurred colours carried beyond its edge, the nearest edge counting most."""
    near, there = chosen.neighbours, np.concatenate([points[None], chosen.aligned.points])
    colours = sample_each([small[number].colours for number in (frame, *near.frames.tolist())], COARSE, there[:, None])
    colours = colours[:, 0].transpose(0, 2, 1)
    colours[1:] = colours[1:] * near.gains[:, None, None] + near.offsets[:, : colours.shape[1], None]
    weights = np.square(np.square(1 / (EDGE_BLEND + np.maximum(-mesh.depth(there), 0))))
    weights[1:] *= chosen.trust
    blended: Array = np.einsum("kn,kcn->cn", weights, colours) / weights.sum(0)
    return blended


def inpaint(network: Network, size: tuple[int, int] | None, planes: list[Plane], holes: Array) -> None:
    """Overwrite the holes of painted planes. `size` is the rows and columns that the network demands, if any."""
    planes = [plane for plane in planes if plane.role != "alpha"]
    scale = min(1, LONG_SIDE / max(holes.shape))
    rows, columns = size or (max(8, round(side * scale / 8) * 8) for side in holes.shape)

    def shrunk(samples: Array) -> Array:
        return cv2.resize(samples.astype(np.float32), (columns, rows), interpolation=cv2.INTER_AREA)

    values = np.dstack([(shrunk(plane.samples) - plane.zero) / plane.span for plane in planes])
    is_yuv = planes[-1].role == "chroma"
    rgb_from_planes = _RGB_FROM_YUV if is_yuv else np.eye(3) if len(planes) == 3 else np.ones((3, 1))
    image, mask = np.clip(np.einsum("cp,yxp->cyx", rgb_from_planes, values), 0, 1), shrunk(holes) > 0
    painted = network({"image": image[None], "mask": mask[None, None]})["output"][0]
    if painted.max() > 2:  # some exports of LaMa give 0 to 255
        painted = painted / 255
    for plane, small in zip(planes, np.einsum("pc,cyx->pyx", np.linalg.pinv(rgb_from_planes), painted), strict=True):
        plane_size = plane.samples.shape[::-1]
        where = cv2.resize(holes.astype(np.float32), plane_size, interpolation=cv2.INTER_AREA) >= 0.5
        value = np.clip(plane.zero + plane.span * cv2.resize(small, plane_size)[where], *plane.limits)
        plane.samples[where] = value if plane.samples.dtype.kind == "f" else np.rint(value)
