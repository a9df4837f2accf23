"""What the passes over a file found, kept in the user's cache so that parallel jobs need not repeat them."""

import contextlib
import hashlib
import json
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import av

from ..core.cache import cache_home
from .clock import Survey
from .decoder import Index

LAYOUT = 1  # part of the key, so an entry of another layout is never read


class Entry(NamedTuple):
    survey: Survey
    frames: Index
    faults: dict[int, str]


def _place(path: Path) -> Path:
    status = path.stat()
    key = f"{LAYOUT}|{av.__version__}|{path.resolve()}|{status.st_size}|{status.st_mtime_ns}"
    return cache_home() / "faststab" / f"{hashlib.sha256(os.fsencode(key)).hexdigest()[:32]}.json"


def load(path: Path) -> Entry | None:
    with contextlib.suppress(OSError, RuntimeError, ValueError, TypeError):  # no home, no entry, or a spoilt one
        packet_times, offsets, times, checksums, faults = json.loads(_place(path).read_bytes())
        return Entry(Survey(packet_times, dict(offsets)), Index(times, checksums), dict(faults))
    return None


def save(path: Path, entry: Entry) -> None:
    """Other jobs see it whole or not at all."""
    survey, frames, faults = entry
    with contextlib.suppress(OSError, RuntimeError):  # no home, a read-only one, or on Windows an entry in use
        place = _place(path)
        place.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=place.parent) as private:
            parts = survey.times, [*survey.offsets.items()], frames.times, frames.checksums, [*faults.items()]
            (written := Path(private, place.name)).write_text(json.dumps(parts))
            written.replace(place)
