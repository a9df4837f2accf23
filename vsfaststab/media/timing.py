"""When each frame is shown."""

import itertools
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .containers import Timing
from .messages import warn
from .source import REMUX_HINT

TOLERANCE = 0.001  # seconds; Matroska rounds every time to this
MAX_REORDERING = 1.0  # seconds; a longer step back is a break in the recording
FINE_TICK = Fraction(1, 90000)  # seconds: MPEG's clock, which every container with free times can store
FALLBACK_RATE = Fraction(25)  # frames a second where nothing tells, as in ffmpeg
RATE_SNAP = 0.02  # a rate within this share of a whole number is that number, with jitter


@dataclass(frozen=True)
class Timeline:
    edges: NDArray[np.float64]  # seconds: each frame's start, then the last one's end
    rate: Fraction  # nominal frames a second
    tick: Fraction  # the unit in which times are stored

    def cut(self, frames: range) -> "Timeline":
        return replace(self, edges=self.edges[frames.start : frames.stop + 1])

    def shifted(self, seconds: float) -> "Timeline":
        return replace(self, edges=self.edges + seconds)


def source_timeline(stamps: Sequence[int | None], tick: Fraction, nominal_rate: Fraction) -> Timeline:
    """Strictly rising times from a decoder's timestamps, some of which may be missing, repeated or out of order."""
    known = [stamp for stamp in stamps if stamp is not None]
    if any((before - after) * float(tick) > MAX_REORDERING for before, after in itertools.pairwise(known)):
        raise ValueError(f"the input's timestamps jump back, as in recordings joined end to end; try: {REMUX_HINT}")
    numbers = [n for n, stamp in enumerate(stamps) if stamp is not None]
    ordered, first_seen = np.unique(np.sort(np.array(known, np.int64)), return_index=True)
    anchors = np.array(numbers, np.int64)[first_seen]
    times = ordered.astype(np.float64) * float(tick)
    rate = _frame_rate(times, anchors, nominal_rate)
    # Interpolating the offset from a steady clock also extends the clock past the first and last known times.
    clock = np.arange(len(stamps) + 1) / float(rate)
    offset = np.interp(np.arange(len(clock)), anchors, times - clock[anchors]) if known else 0.0
    return Timeline(clock + offset, rate, tick)


def fit_to_container(timeline: Timeline, timing: Timing) -> Timeline:
    """Choose the output's tick. One frame is best where it fits, since every encoder and container takes that."""
    starts = timeline.edges[:-1]
    frame = 1 / timeline.rate
    if timing == "free":
        ticks = (tick for tick in (frame, timeline.tick) if tick >= FINE_TICK and _on_grid(starts, tick))
        return replace(timeline, tick=next(ticks, FINE_TICK))
    first = round(starts[0] / float(frame)) * float(frame) if timing == "slots" else 0.0
    moved = timeline.shifted(first - starts[0])
    has_gaps = round((starts[-1] - starts[0]) / float(frame)) != len(starts) - 1
    if _on_grid(moved.edges[:-1], frame) and not (has_gaps and timing == "even"):
        return replace(moved, tick=frame)
    warn("this container has one fixed frame rate, so the frames are spaced evenly")
    rate = Fraction(len(starts) / (timeline.edges[-1] - starts[0])).limit_denominator(1001)
    return Timeline((round(first * rate) + np.arange(len(timeline.edges))) / float(rate), rate, 1 / rate)


def _frame_rate(times: NDArray[np.float64], numbers: NDArray[np.int64], nominal: Fraction) -> Fraction:
    """The stated rate if the frames keep to it, or else the rate at which most of them come."""
    if len(times) < 2:
        return nominal or FALLBACK_RATE
    steps = np.diff(times) / np.diff(numbers)
    typical = statistics.median_low(steps)
    step = float(steps[np.abs(steps - typical) <= 1.5 * TOLERANCE].mean())  # the mean undoes rounding to milliseconds
    whole = round(1 / step)
    usual = (Fraction(whole), Fraction(whole * 1000, 1001))
    for rate in (nominal, *usual):
        if rate > 0 and abs(1 / rate - step) <= TOLERANCE and _on_grid(times - times[0], 1 / rate):
            return rate
    return usual[0] if abs(whole * step - 1) < RATE_SNAP else 1 / Fraction(step).limit_denominator(60000)


def _on_grid(times: NDArray[np.float64], tick: Fraction) -> bool:
    slots = np.round(times / float(tick))
    return bool(np.all(np.abs(slots * float(tick) - times) <= TOLERANCE) and np.all(np.diff(slots) > 0))
