"""The debug overlay: unshared regions dimmed, the margin striped, and the flow drawn as needles."""

import cv2
import numpy as np

from ..geometry import CELL, Array, sample
from ..motion.flow import Match
from ..planes import Plane
from .mesh import Mesh

_NEEDLE_EVERY = 3  # nodes
_NEEDLE_GAIN = 2


def draw_overlay(planes: list[Plane], mesh: Mesh, source_points: Array, mask: Array, found: Match) -> None:
    layout = planes[0].layout
    rows, columns = layout.height, layout.width
    points = mesh.densely(source_points, layout)
    in_margin = mesh.depth(points) < 0
    unshared = (sample(mask.astype(np.float32), CELL, points) < 0.5) & ~in_margin
    thickness = max(1, max(rows, columns) // 900)
    marks = (in_margin & (np.add.outer(np.arange(rows), np.arange(columns)) % (8 * thickness) < thickness)).view(
        np.uint8
    )

    some = np.s_[1:-1:_NEEDLE_EVERY, 1:-1:_NEEDLE_EVERY]
    flow, confidence = (sample(field, CELL, source_points)[some] for field in (found.flow, found.confidence))
    for node, motion in zip(mesh.nodes[some][confidence > 0.5], flow[confidence > 0.5], strict=True):
        ends = [end - layout.origin for end in (node, node + _NEEDLE_GAIN * motion)]
        start, stop = ((round(end.real / layout.step.real), round(end.imag / layout.step.imag)) for end in ends)
        cv2.line(marks, start, stop, 1, thickness)
        cv2.circle(marks, start, thickness, 1, -1)
    for plane in planes:
        if plane.role == "light":
            plane.samples[unshared] = (plane.samples[unshared].astype(np.float32) + plane.zero) / 2
            plane.samples[marks > 0] = plane.zero + plane.span
