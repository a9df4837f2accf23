"""All that is measured in one frame and that no option of the correction can change."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core.geometry import CELL, Similarity
from ..core.layout import Layout
from ..core.planes import OTHER_SCAN, Scan, parity_of
from ..core.stage import BATCH, SHORT_BATCH, Stage, per_frame
from ..core.timeline import Window
from ..level.lines import Lines
from ..motion.anchor import Anchor
from ..motion.bars import Edges
from ..motion.churn import Layer
from ..motion.flow import Match
from ..motion.pairs import Pair, last_of_shot
from ..overlays.detection import Detection
from ..stabilizer.border import SEGMENT_COUNT, BorderDetail


class Record(NamedTuple):
    """Of a progressive frame or of a field. The last five exist only at their stages' key frames.

    A key frame that lies beyond the clip's end has its values in the clip's last record.
    """

    pair: Pair
    edges: Edges
    detail: BorderDetail
    key_match: Match | None = None
    detection: Detection | None = None
    anchor: Anchor | None = None
    lines: Lines | None = None  # from version 2 of the format
    layer: Layer | None = None  # from version 3


class StoredFrame(NamedTuple):
    number: int
    pixel_aspect: float
    scan: Scan
    records: list[Record]  # one, or one for each field in order


class Recalled(NamedTuple):
    """A record as one of the two graphs sees it."""

    record: Record
    whole: Layout  # of the measured frame
    parity: int | None  # None in the graph for frames

    @classmethod
    def of(cls, frame: StoredFrame, whole: Layout, number: int, per_frame: int) -> "Recalled":
        """`number` counts fields if `per_frame` is 2. A frame of the other scan is as the live stages leave it."""
        parity = parity_of(frame.scan, number) if per_frame > 1 else None
        if len(frame.records) == per_frame:
            return cls(frame.records[number % per_frame], whole, parity)
        pair = last_of_shot(tuple(side // CELL for side in whole.small_shape), OTHER_SCAN)
        detail = BorderDetail(np.zeros(SEGMENT_COUNT, np.float32), 0)
        return cls(Record(pair, Edges(whole if parity is None else whole.field(parity)), detail), whole, parity)

    @property
    def detection(self) -> Detection:
        return self.record.detection or Detection(self.whole.small_shape)

    @property
    def anchor(self) -> Anchor:
        return self.record.anchor or Anchor(Similarity(), 0)

    def layout_in(self, width: int, height: int) -> Layout:
        """Of the first plane of this frame or field, in a clip of that size."""
        whole = self.whole.resized(width, height)
        return whole if self.parity is None else whole.field(self.parity)


def recording_stage(
    pairs: Stage[Pair], edges: Stage[Edges], details: Stage[BorderDetail], *at_keys: Stage[Any] | None
) -> Stage[Record]:
    """`at_keys` are the stages of a record's last five fields. One that is not measured is None."""
    up_to_next_key = [each and each.span(0, each.spacing - 1) for each in at_keys]
    reads = pairs.span(0, 1), edges.own(), details.own(), *up_to_next_key
    return per_frame("Record", record_at, *reads).batched(SHORT_BATCH)


def record_at(
    n: int, pairs: Window[Pair], edges: Window[Edges], details: Window[BorderDetail], *at_keys: Window[Any] | None
) -> Record:
    def value(keys: Window[Any] | None) -> Any:
        if keys and n + 1 not in pairs.frames:
            return keys[keys.frames[-1]]
        return keys[n] if keys and n in keys.frames else None

    return Record(pairs[n], edges[n], details[n], *map(value, at_keys))


def part_stage[T](name: str, recalled: Stage[Recalled], part: Callable[[Recalled], T], spacing: int = 1) -> Stage[T]:
    """One part of the records, in place of the stage that measured it."""
    stage = per_frame(f"Stored{name}", lambda n, own: part(own.or_last(n)), recalled.own())
    return stage.every(spacing) if spacing > 1 else stage.batched(BATCH)
