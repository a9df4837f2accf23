"""Detecting overlays in the sampled frames around each key frame, and removing them from the small pictures."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, depth_inside, lattice, smeared
from ..core.layout import Bars
from ..core.planes import SourceFrame
from ..core.stage import Stage, per_frame
from ..core.tempo import frames_in
from ..core.timeline import Window
from ..motion.bars import Edges
from ..motion.small_picture import SmallFrame
from ..options import Options
from .marks import Mark, find_marks
from .openings import find_opening
from .panels import agreed
from .sampling import MISSED_EVERY, SampledFrame, compare, sample_at
from .tears import agreed_tear

SAMPLE_SECONDS = 1 / 6  # between sampled frames: long enough for a shaking scene to move
AROUND = 2  # samples on each side of a key frame, and from one key frame to the next
EARLIER = 7  # samples before a key frame that are searched for marks; looking ahead instead would delay the analysis
MIN_FOR_OPENING, MIN_FOR_MARKS = 3, 6  # samples; with fewer, too many edges are fixed by chance
PANEL_SHARE = 0.75  # share of the samples that must agree on a panel


class Detection(NamedTuple):
    shape: tuple[int, ...]  # of the small picture
    frames: range = range(0)  # those that surely show its marks
    marks: Sequence[Mark] = ()
    surround: Array | None = None  # boolean (height, width): what lies outside an opening
    panels: Bars = Bars()
    has_outline: bool = False  # whether the key frame itself has a dark surround
    torn: int = 0  # lines at the bottom

    @property
    def bars(self) -> Bars:
        return self.panels.wider(Bars(bottom=self.torn))

    @property
    def has_overlay(self) -> bool:
        return bool(self.marks) or self.surround is not None or any(self.bars)


def spacing_at(rate: float) -> int:
    """Frames from one detection to the next."""
    return AROUND * frames_in(SAMPLE_SECONDS, rate)


def stage(source: Stage[SourceFrame], small: Stage[SmallFrame], rate: float, options: Options) -> Stage[Detection]:
    gap = frames_in(SAMPLE_SECONDS, rate)
    samples = per_frame("SampledFrame", sample_at, source.own(), small.own(), options).every(gap)
    around = samples.span(-EARLIER * gap, AROUND * gap)
    return per_frame("Detection", detect_at, around, AROUND * gap, options.overlays).every(spacing_at(rate))


def detect_at(key: int, samples: Window[SampledFrame], radius: int, finds_overlays: bool) -> Detection:
    own, marks, surround = samples.or_last(key), [], None
    if own.is_other_scan:
        return Detection(own.pixels.shape)
    alike = [n for n in samples.frames if samples[n].pixels.shape == own.pixels.shape]
    near = [samples[n] for n in alike if n >= key - radius]
    panels = agreed([each.panels for each in near], PANEL_SHARE)
    if finds_overlays and len(near) >= MIN_FOR_OPENING and all(each.outline for each in near):
        surround = find_opening([each.outline for each in near], compare(near).changing)
    if finds_overlays and len(alike) >= MIN_FOR_MARKS:
        lasting = compare([samples[n] for n in alike])
        if surround is not None:
            lasting = lasting._replace(fixed=lasting.fixed & ~surround, firm=lasting.firm & ~surround)
        marks = find_marks(lasting)
    spare = len(alike) // MISSED_EVERY  # a subtitle may be missing from these samples at either end
    frames = range(alike[spare], alike[-1 - spare] + 1)
    torn = agreed_tear([samples[n].torn for n in alike])
    return Detection(own.pixels.shape, frames, marks, surround, panels, own.outline is not None, torn)


def covered(shape: tuple[int, ...], footprints: Iterable[Array], surround: Array | None = None) -> Array:
    """Boolean (height, width): the pixels that marks with these footprints, or the surround, hide."""
    hidden = np.zeros(shape, bool) if surround is None else surround.copy()
    for footprint in footprints:
        hidden.ravel()[footprint] = True
    return hidden


def removal_stage(
    small: Stage[SmallFrame], detections: Stage[Detection], measured: Stage[Edges] | None = None
) -> Stage[SmallFrame]:
    """With stored motion, the detections count the lines of the `measured` frames, which may have another size."""
    reads = small.own(), detections.span(-detections.spacing, -1), measured and measured.own()
    return per_frame("WithoutOverlays", without_overlays, *reads).batched(small.batch, small.lead_in)


def without_overlays(
    frame: int, small: Window[SmallFrame], detections: Window[Detection], measured: Window[Edges] | None
) -> SmallFrame:
    """The frame with its overlays filled in smoothly and marked unusable, so that they do not affect the flow."""
    # The key frame before it, even if it is one itself: its own detection would look further ahead.
    own, detection = small[frame], detections[max(frame - 1 - (frame - 1) % detections.frames.step, 0)]
    pixels = own.picture.pixels
    if detection.shape != pixels.shape or not detection.has_overlay:
        return own
    inner = (measured[frame] if measured else own.edges).layout.without(detection.bars)
    hidden = covered(detection.shape, (mark.footprint for mark in detection.marks), detection.surround)
    hidden |= depth_inside(lattice(detection.shape, 1) - inner.centre, inner.half_size) < 0
    hidden = cv2.dilate(hidden.view(np.uint8), np.ones((5, 5), np.uint8))
    cells, coarse = (hidden.reshape(-1, side, detection.shape[1] // side, side).any((1, 3)) for side in (CELL, COARSE))
    return own._replace(
        picture=own.picture._replace(pixels=smeared(pixels, hidden > 0)),
        colours=smeared(own.colours, coarse),
        usable=own.usable & ~cells,
    )
