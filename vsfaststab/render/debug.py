"""What `debug` draws: unshared regions dimmed, the margin striped, the flow as vectors, and the subject outlined."""

import cv2
import numpy as np

from ..core.geometry import CELL, Array, sample
from ..core.planes import Plane, between_bars
from ..motion.flow import Match
from ..stabilizer.transform import Transform
from ..subject.tracking import Subject

UNSHARED = 0.15  # a cell with a lower mask was seen to move differently, and is not merely unknown
CONFIDENT = 0.5  # a less confident flow is not drawn
VECTOR_EVERY, VECTOR_GAIN = 3, 2  # nodes between vectors, and their magnification: legible without crossing
LINES_ACROSS, STRIPE_PERIOD = 900, 8  # frame size over line thickness, and line thicknesses between stripes
OUTLINE = 3  # line thicknesses of the subject's outline where it is surely present, so that it stands out


def draw_analysis(
    planes: list[Plane], transform: Transform, mask: Array, found: Match, subject: Subject | None
) -> None:
    """Draw in place. `mask` is the shared-region mask: (rows, columns) at CELL spacing, from 0 to 1."""
    planes, mesh, source_points = between_bars(planes, transform.area.bars), transform.mesh, transform.source_points
    layout = planes[0].layout
    rows, columns = layout.height, layout.width
    points = mesh.densely(source_points, layout)
    in_margin = mesh.depth(points) < 0
    unshared = (sample(mask.astype(np.float32), CELL, points) < UNSHARED) & ~in_margin
    thickness = max(1, max(rows, columns) // LINES_ACROSS)
    stripes = np.add.outer(np.arange(rows), np.arange(columns)) % (STRIPE_PERIOD * thickness) < thickness
    marks = (in_margin & stripes).view(np.uint8)

    some = np.s_[1:-1:VECTOR_EVERY, 1:-1:VECTOR_EVERY]
    flow, confidence = (sample(field, CELL, source_points)[some] for field in (found.flow, found.confidence))
    for node, motion in zip(mesh.nodes[some][confidence > CONFIDENT], flow[confidence > CONFIDENT], strict=True):
        ends = [end - layout.origin for end in (node, node + VECTOR_GAIN * motion)]
        start, stop = ((round(end.real / layout.step.real), round(end.imag / layout.step.imag)) for end in ends)
        cv2.line(marks, start, stop, 1, thickness)
        cv2.circle(marks, start, thickness, 1, -1)
    if subject:
        inside = sample(subject.distance, CELL, points) < 0
        outlines, _ = cv2.findContours(inside.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        cv2.drawContours(marks, outlines, -1, 1, max(1, round(OUTLINE * thickness * subject.presence)))
        unshared &= ~inside
    for plane in planes:
        if plane.role == "light":
            plane.samples[unshared] = (plane.samples[unshared].astype(np.float32) + plane.zero) / 2
            plane.samples[marks > 0] = plane.zero + plane.span
