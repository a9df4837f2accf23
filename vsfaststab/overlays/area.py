"""The part of each frame that is picture. Bars, panels, torn lines and overlays stay where they are in the output."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array
from ..core.layout import OVERHANG, Bars, Layout
from ..core.stage import Stage, per_batch
from ..core.timeline import Motion, Window, shot
from ..motion.bars import Edges, lasting_bars, resized_bars
from ..motion.edge_lines import SEARCH_EVERY, lasting_edge_lines
from .detection import Detection, covered
from .matte import MIN_DETECTIONS, Matte
from .panels import agreed
from .tears import agreed_tear

MIN_KEYS = 4  # key frames on each side that are compared, however short the smoothing is: over a second
PANEL_SHARE = 0.7  # share of the key frames that must agree on a panel
CLOSING = 2  # pixels by which an opening may close in for each pixel beyond the small picture, where it is not seen


class Area(NamedTuple):
    layout: Layout
    bars: Bars
    clearance: Array | None = None  # (height, width) of the small picture and its OVERHANG: pixels inside an opening
    edge_lines: Bars = Bars()  # counted from the frame's edges; they are painted over, and never shown
    mattes: tuple[Matte, ...] = ()  # of the logos and text that the frame may show, the best first
    mark_distance: Array | None = None  # (height, width) of the small picture: pixels to any of those

    @property
    def unread(self) -> Bars:
        """The lines of a source frame that never enter the output's picture."""
        return self.bars.wider(self.edge_lines)


def stage(
    edges: Stage[Edges],
    detections: Stage[Detection],
    motions: Stage[Motion],
    mattes: Stage[list[Matte] | None] | None,
    layouts: Stage[Layout] | None,
    radius: int,
    edge_lines: Bars | None,
) -> Stage[Area]:
    """With stored motion, `layouts` are those of the painted frames, which may have another size than the measured.

    `edge_lines` are the user's, in lines of the painted frames, or None to use those that were detected.
    """
    near = MIN_KEYS * detections.spacing
    measured = edges.around(radius), detections.around(max(radius, near)), motions.around(radius)
    painted = mattes and mattes.around(near), layouts and layouts.own()
    return per_batch("Area", picture_areas, *measured, *painted, radius, edge_lines)


def picture_areas(
    frames: range,
    edges: Window[Edges],
    detections: Window[Detection],
    motions: Window[Motion],
    mattes: Window[list[Matte] | None] | None,
    layouts: Window[Layout] | None,
    radius: int,
    edge_lines: Bars | None,
) -> list[Area]:
    @cache
    def keys_of(layout: Layout) -> list[int]:
        shape = layout.small_shape
        return [key for key in detections.frames if detections[key].shape == shape]

    @cache
    def clearance_at(own: int, layout: Layout) -> Array | None:
        return _clearance(detections[own], [detections[key] for key in keys_of(layout)])

    @cache
    def fitting(layout: Layout) -> list[Matte]:
        return [matte for matte in all_mattes if matte.layout == layout]

    @cache
    def mark_distance(layout: Layout) -> Array | None:
        if not (found := fitting(layout)):
            return None
        return _signed_distance(covered(found[0].shape, (matte.footprint for matte in found)))

    def edge_lines_at(frame: int, nearby: range, bars: Bars) -> Bars:
        in_shot = [n for n in searched if n in nearby] or [frame - frame % SEARCH_EVERY]  # a shot may be very short
        return lasting_edge_lines([edges[n].level_steps for n in in_shot], edges[frame].layout, bars)

    def measured_area(frame: int) -> Area:
        layout, nearby = edges[frame].layout, shot(motions, frame, radius)
        bars = lasting_bars([edges[n] for n in nearby]) if any(edges[frame].dark) else Bars()
        lines = edge_lines_at(frame, nearby, bars) if edge_lines is None else Bars()
        if not has_overlays or not (keys := keys_of(layout)):
            return Area(layout, bars, edge_lines=lines)
        own = min(keys, key=lambda key: (key not in nearby, abs(key - frame)))
        in_shot = [detections[key] for key in keys if key in nearby or key == own]
        panels = agreed([each.panels for each in in_shot], PANEL_SHARE)
        torn = agreed_tear([each.torn for each in in_shot])
        bars = Bars(*(bar or panel for bar, panel in zip(bars, panels, strict=True))).wider(Bars(bottom=torn))
        return Area(layout, bars, clearance_at(own, layout), lines)

    def area_at(frame: int) -> Area:
        area = measured_area(frame)
        layout = layouts[frame] if layouts else area.layout
        bars, lines = (resized_bars(each, area.layout, layout) for each in (area.bars, area.edge_lines))
        ordered = sorted(fitting(layout), key=lambda each: each.rank_at(frame))
        return Area(layout, bars, area.clearance, edge_lines or lines, tuple(ordered), mark_distance(layout))

    searched = [n for n in edges.frames if n % SEARCH_EVERY == 0]
    all_mattes = [matte for each in mattes.values() for matte in each or ()] if mattes else []
    has_overlays = any(each.has_overlay for each in detections.values())
    return [area_at(frame) for frame in frames]


def _clearance(own: Detection, nearby: list[Detection]) -> Array | None:
    surrounds = [each.surround for each in nearby if each.surround is not None]
    if len(surrounds) < min(MIN_DETECTIONS, len(nearby)) or not own.has_outline:
        return None
    distance = _signed_distance(np.mean(surrounds, axis=0) > 0.5)
    beyond = np.pad(np.zeros_like(distance), OVERHANG, "linear_ramp", end_values=OVERHANG)
    continued = np.pad(distance, OVERHANG, "edge") - CLOSING * beyond
    return np.asarray(cv2.GaussianBlur(continued, (0, 0), 1, borderType=cv2.BORDER_REPLICATE))


def _signed_distance(hidden: Array) -> Array:
    """(height, width): the distance in pixels from the outline of a boolean map; negative inside it."""
    outside, inside = (cv2.distanceTransform(each.view(np.uint8), cv2.DIST_L2, 5) for each in (~hidden, hidden))
    return np.where(hidden, np.float32(0.5) - inside, outside - np.float32(0.5))
