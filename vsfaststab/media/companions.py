"""All that ffmpeg takes straight from a source file, as its input 1: the other tracks, chapters and tags."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .clock import mend_tracks
from .ffmpeg import url
from .passthrough import Passthrough
from .probe import read_header
from .source import Source
from .tags import tag_arguments
from .tracks import Trial, track_arguments

# FFmpeg 5.1 starts a transport stream's tracks anew if its offset is exactly minus its start.
NUDGE = 1e-6


class Companions(NamedTuple):
    reading: list[str]
    writing: list[str]


def origin_of(source: Source) -> float:
    """The source's time at which a whole output starts."""
    start = source.header.start if source.header else None
    return source.edge(0) if start is None else min(source.edge(0), max(start, 0))


def companions(source: Source, first: int, origin: float, user: Passthrough, trial: Trial, scratch: Path) -> Companions:
    """For an output whose tags are those of frame `first`, and whose time 0 is the source's `origin`."""
    header, found = source.header, source.survey
    if header is None or found is None or header.video is None or header.demuxer == "image2":
        return Companions([], [])
    tags, ahead = tag_arguments(header, first, source.edge(first) - source.edge(0), source.rate), 0.0
    moved = [track for track in header.others if track.index in found.offsets]
    if any(not user.has(f"-{track.kind[0]}n") for track in moved):
        ahead = mend_tracks(header.path, found, header.video.index, copy := scratch / "tracks")
        copies = read_header(copy).others
        others = [replace(own, index=other.index) for own, other in zip(moved, copies, strict=False)]
        header = replace(header, path=copy, others=(*others, *(each for each in header.others if each.kind == "data")))
    reading = ["-itsoffset", f"{NUDGE - origin - ahead:.6f}", "-i", url(header.path)]
    return Companions(reading, [*tags, *track_arguments(header, user, trial)])
