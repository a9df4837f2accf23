"""A stored frame as bytes: little-endian arrays, one after another, compressed by zlib.

A frame is FRAME, and then one or two records. A record is RECORD, its level steps, its match, and then the key match,
the detection and the anchor if it has them. From version 2 it goes on with ADDED, and then the anchor's landmarks and
the lines if it has them. From version 3 it ends with LAYER, and then the layer's cells and steps if it has one.

Decoding trusts nothing: each size and each index is checked.
"""

import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.geometry import CELL, Array, Similarity
from ..core.layout import Bars, Layout
from ..core.limits import MAX_DURATION, MAX_PIXEL_ASPECT, MIN_DURATION
from ..core.planes import Scan, Tags, parity_of
from ..level.lines import NO_LINES, Lines
from ..motion.anchor import BLOCKS, Anchor, Landmarks
from ..motion.bars import Edges, LevelStep
from ..motion.churn import Layer
from ..motion.flow import Match
from ..motion.pairs import Pair
from ..motion.quantising import from_integers, to_integers
from ..overlays.detection import Detection
from ..overlays.marks import Mark
from ..stabilizer.border import SEGMENT_COUNT, BorderDetail
from .header import Header
from .record import Record, StoredFrame

MAX_BYTES = 2**23  # of one frame, before or after compression: twice what the most extreme shape needs
MAX_VALUE = 1e6  # no stored number is nearly this large
MAX_COUNT = 4096  # of level steps, of marks or of lines; there are far fewer
SCANS: tuple[Scan, ...] = "progressive", "bff", "tff"

FRAME = np.dtype([("number", "<u4"), ("pixel_aspect", "<f8"), ("scan", "u1")])
RECORD = np.dtype(
    [
        ("rough_pose", "<c16", 2),
        ("likeness", "<f8", 3),  # a pair's last three fields
        ("duration", "<f8"),
        ("shot_ends", "u1", 2),
        ("bars", "<u2", (2, 4)),  # dark and crisp
        ("contrast", "<f4", SEGMENT_COUNT),
        ("sharpness", "<f8"),
        ("level_steps", "<u2"),
        ("has", "u1", 3),  # a key match, a detection, an anchor
    ]
)
DETECTION = np.dtype([("frames", "<u4", 2), ("bars", "<u2", 5), ("has", "u1", 2), ("marks", "<u2")])  # panels, torn
MARK = np.dtype([("pixels", "<u4"), ("footprint", "<u4"), ("is_text", "u1")])
ANCHOR = np.dtype([("pose", "<c16", 2), ("confidence", "<f8")])
ADDED = np.dtype([("has_landmarks", "u1"), ("lines", "<u2")])  # three float32 arrays of that many lines come last
LAYER = np.dtype([("has_layer", "u1"), ("steps", "<u2")])
STEP = np.dtype([("pose", "<c16", 2)])
LANDMARKS = np.dtype([("points", "<c16", BLOCKS**2), ("targets", "<c16", BLOCKS**2), ("weights", "<f8", BLOCKS**2)])


def encode(frame: StoredFrame) -> bytes:
    parts = [np.array((frame.number, frame.pixel_aspect, SCANS.index(frame.scan)), FRAME)]
    parts += [part for record in frame.records for part in _record_parts(record)]
    # The parts are mostly noise, in which a search for repeats gains nothing. A block for each gives it its own code.
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    blocks = [compressor.compress(part.tobytes()) + compressor.flush(zlib.Z_BLOCK) for part in parts]
    return b"".join(blocks) + compressor.flush()


def _record_parts(record: Record) -> Iterator[Array]:
    pair, edges, detail, key_match, detection, anchor, found_lines, layer = record
    tags, steps, has = pair.tags, sorted(edges.level_steps), [each is not None for each in record[3:6]]
    of_pair = pair.rough_pose, pair[3:], tags.duration, (tags.starts_shot, tags.ends_shot)
    yield np.array((*of_pair, (edges.dark, edges.crisp), *detail, len(steps), has), RECORD)
    yield np.array(steps, "<u2")
    yield from _packed(pair.match)
    if key_match:
        yield from _packed(key_match)
    if detection:
        yield from _detection_parts(detection)
    if anchor:
        yield np.array(anchor[:2], ANCHOR)
    landmarks, lines = anchor and anchor.landmarks, found_lines or NO_LINES
    yield np.array((landmarks is not None, len(lines.angles)), ADDED)
    if landmarks:
        yield np.array(tuple(landmarks), LANDMARKS)
    if len(lines.angles):
        yield _by_byte(np.array(lines, "<f4"))
    yield np.array((layer is not None, len(layer.steps) if layer else 0), LAYER)
    if layer:
        yield np.packbits(layer.cells)
        yield np.array([(step,) for step in layer.steps], STEP)


def _packed(found: Match) -> Array:
    """uint8 (8, rows, columns): the low bytes of the four fields' differences down and across, and then the high."""
    differences = to_integers(found)
    for axis in (1, 2):
        differences = np.diff(differences, axis=axis, prepend=np.int16(0))
    unsigned = (differences << 1 ^ differences >> 15).astype("<u2")  # small ones of either sign get no high byte
    return np.concatenate(_by_byte(unsigned))


def _by_byte(values: Array) -> Array:
    """uint8 (bytes, ...): the lowest byte of every value, then the next byte of every value, and so on."""
    return np.moveaxis(np.ascontiguousarray(values)[..., None].view(np.uint8), -1, 0)


def _detection_parts(detection: Detection) -> Iterator[Array]:
    frames, bars = (detection.frames.start, detection.frames.stop), (*detection.panels, detection.torn)
    has = detection.has_outline, detection.surround is not None
    yield np.array((frames, bars, has, len(detection.marks)), DETECTION)
    if detection.surround is not None:
        yield np.packbits(detection.surround)
    for mark in detection.marks:
        yield np.array((len(mark.pixels), len(mark.footprint), mark.is_text), MARK)
        for indices in (mark.pixels, mark.footprint):
            yield from _by_byte(np.diff(indices, prepend=0).astype("<i4"))
        yield from _by_byte(np.array([mark.gradients.real, mark.gradients.imag], "<i2"))


class _Parts:
    """Takes arrays from the front of the bytes."""

    def __init__(self, data: bytes) -> None:
        decompressor = zlib.decompressobj()
        try:
            self._rest = memoryview(decompressor.decompress(data, MAX_BYTES))
        except zlib.error:
            raise ValueError("it cannot be decompressed") from None
        _require(decompressor.eof, "length")

    def take(self, dtype: DTypeLike, *shape: int) -> Array:
        size = np.dtype(dtype).itemsize * math.prod(shape)
        _require(size <= len(self._rest), "length")
        taken, self._rest = self._rest[:size], self._rest[size:]
        return np.frombuffer(taken, dtype).reshape(shape)

    def take_fields(self, dtype: np.dtype[np.void]) -> dict[str, Any]:
        """As Python's numbers, or lists of them."""
        taken = self.take(dtype)
        for name in dtype.names or ():
            _require(taken[name].dtype.kind == "u" or (np.abs(taken[name]) <= MAX_VALUE).all(), name)
        return {name: taken[name].tolist() for name in dtype.names or ()}

    def take_by_byte(self, dtype: DTypeLike, *shape: int) -> Array:
        """An array that `_by_byte` has rearranged."""
        planes = self.take(np.uint8, np.dtype(dtype).itemsize, *shape)
        return np.moveaxis(planes, 0, -1).copy().view(dtype)[..., 0]

    def finish(self) -> None:
        _require(not self._rest, "length")


def _require(is_valid: object, what: str) -> None:
    if not is_valid:
        raise ValueError(f"its {what.replace('_', ' ')} is impossible")


def decode(data: bytes, header: Header) -> StoredFrame:
    """Raises a ValueError that says what is wrong."""
    parts = _Parts(data)
    number, aspect, scan = parts.take_fields(FRAME).values()
    _require(1 / MAX_PIXEL_ASPECT <= aspect <= MAX_PIXEL_ASPECT, "pixel aspect")
    _require(scan < len(SCANS), "field order")
    whole = header.layout(aspect)
    fields = {field: whole.field(parity_of(SCANS[scan], field)) for field in (0, 1)} if scan else {None: whole}
    records = []
    for field, layout in fields.items():
        record = _record(parts, whole.small_shape, layout, field)
        if header.version >= 2:
            record = _with_added(parts, record)
        if header.version >= 3:
            record = record._replace(layer=_layer(parts, record.pair.match.flow.shape))
        records.append(record)
    parts.finish()
    return StoredFrame(number, aspect, SCANS[scan], records)


def _record(parts: _Parts, shape: tuple[int, int], layout: Layout, field: int | None) -> Record:
    own = parts.take_fields(RECORD)
    _require(MIN_DURATION <= own["duration"] <= MAX_DURATION, "duration")
    _require(own["level_steps"] <= MAX_COUNT, "number of level steps")
    stated = parts.take("<u2", own["level_steps"], len(LevelStep._fields)).tolist()
    steps = frozenset(LevelStep(side, depth, plane, bool(rises)) for side, depth, plane, rises in stated)
    _require(all(step.side < len(Bars._fields) for step in steps), "level step")
    starts_shot, ends_shot = map(bool, own["shot_ends"])
    tags = Tags(own["duration"], starts_shot, ends_shot, field)
    has_key_match, has_detection, has_anchor = own["has"]
    return Record(
        Pair(_match(parts, shape), Similarity(*own["rough_pose"]), tags, *own["likeness"]),
        Edges(layout, _bars(own["bars"][0], layout), _bars(own["bars"][1], layout), steps),
        BorderDetail(np.array(own["contrast"], np.float32), own["sharpness"]),
        _match(parts, shape) if has_key_match else None,
        _detection(parts, shape, layout) if has_detection else None,
        _anchor(parts) if has_anchor else None,
    )


def _with_added(parts: _Parts, record: Record) -> Record:
    has_landmarks, count = parts.take_fields(ADDED).values()
    if has_landmarks:
        landmarks = Landmarks(*map(np.array, parts.take_fields(LANDMARKS).values()))
        _require(record.anchor and landmarks.weights.min() > 0 and landmarks.points.any(), "anchor")
        record = record._replace(anchor=record.anchor and record.anchor._replace(landmarks=landmarks))
    _require(count <= MAX_COUNT, "number of lines")
    lines = Lines(*parts.take_by_byte("<f4", 3, count))
    _require((np.abs(lines) <= MAX_VALUE).all() and (lines.lengths > 0).all(), "line")
    return record._replace(lines=lines)


def _layer(parts: _Parts, shape: tuple[int, ...]) -> Layer | None:
    has_layer, count = parts.take_fields(LAYER).values()
    if not has_layer:
        return None
    size = math.prod(shape)
    cells = np.unpackbits(parts.take(np.uint8, -(-size // 8)), count=size).view(bool).reshape(shape)
    steps = [Similarity(*parts.take_fields(STEP)["pose"]) for _ in range(count)]
    _require(all(step.is_plausible() for step in steps), "layer")
    return Layer(cells, steps)


def _match(parts: _Parts, shape: tuple[int, int]) -> Match:
    unsigned = parts.take_by_byte("<u2", 4, shape[0] // CELL, shape[1] // CELL)
    differences = (unsigned >> 1 ^ -(unsigned & 1)).astype(np.int16)
    return from_integers(differences.cumsum(1, np.int16).cumsum(2, np.int16))


def _bars(lines: list[int], layout: Layout) -> Bars:
    bars = Bars(*lines)
    _require(min(layout.without(bars)[:2]) > 0, "bar")
    return bars


def _detection(parts: _Parts, shape: tuple[int, int], layout: Layout) -> Detection:
    frames, (*panels, torn), (has_outline, has_surround), count = parts.take_fields(DETECTION).values()
    _require(count <= MAX_COUNT, "number of marks")
    size, surround = math.prod(shape), None
    if has_surround:
        surround = np.unpackbits(parts.take(np.uint8, size // 8)).view(bool).reshape(shape)
    marks = [_mark(parts, size) for _ in range(count)]
    detection = Detection(shape, range(*frames), marks, surround, Bars(*panels), bool(has_outline), torn)
    _bars([*detection.bars], layout)
    return detection


def _mark(parts: _Parts, size: int) -> Mark:
    *counts, is_text = parts.take_fields(MARK).values()
    pixels, footprint = (parts.take_by_byte("<i4", count).cumsum(dtype=np.int64) for count in counts)
    _require(all(len(each) and each.min() >= 0 and each.max() < size for each in (pixels, footprint)), "mark")
    across, down = parts.take_by_byte("<i2", 2, len(pixels))
    return Mark(pixels, footprint, across + 1j * down, bool(is_text))


def _anchor(parts: _Parts) -> Anchor:
    pose, confidence = parts.take_fields(ANCHOR).values()
    _require(abs(pose[0]) > 1 / MAX_VALUE and 0 <= confidence <= 1, "anchor")
    return Anchor(Similarity(*pose), confidence)
