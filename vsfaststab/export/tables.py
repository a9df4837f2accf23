"""CSV and JSON, with the same columns. docs/editors.md defines them."""

import json
from collections.abc import Iterator

from .track import Track, number

FORMAT, VERSION = "faststab-correction", 1
_CORRECTION = "shift_x", "shift_y", "angle", "scale"
_CAMERA = "camera_x", "camera_y", "camera_angle", "camera_zoom"
COLUMNS = "frame", "time", *_CORRECTION, *_CAMERA, "confidence", "cut"


def _rows(track: Track) -> Iterator[list[str]]:
    for n, key in enumerate(track.keys):
        values = n, key.time, key.x, key.y, key.angle, key.scale, *key.camera, key.confidence, key.is_cut
        yield [*map(number, values)]


def csv_lines(track: Track) -> Iterator[str]:
    yield ",".join(COLUMNS)
    yield from map(",".join, _rows(track))


def json_lines(track: Track) -> Iterator[str]:
    video = track.video
    whole = {
        "format": FORMAT,
        "version": VERSION,
        "width": video.width,
        "height": video.height,
        "pixel_aspect": video.pixel_aspect.as_integer_ratio(),
        "rate": video.rate.as_integer_ratio(),
        "cuts": [n for n, key in enumerate(track.keys) if key.is_cut],
        "frames": [dict(zip(COLUMNS, map(json.loads, row), strict=True)) for row in _rows(track)],
    }
    yield json.dumps(whole, indent=1)
