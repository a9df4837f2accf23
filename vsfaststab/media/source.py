"""Open a video file as a clip, with its frames' times and its list of tracks."""

import contextlib
import hashlib
import logging
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import vapoursynth as vs
from tqdm import tqdm

from .orientation import upright
from .truncation import is_truncated

REMUX_HINT = "ffmpeg -i IN -c copy fixed.mkv"
_ATTACHED_PICTURE = 1 << 10
_NO_TIMESTAMP = -(2**63)
# FFmpeg draws text files as video with these.
_TEXT_CODECS = ("ansi", "bintext", "xbin", "idf")


@dataclass(frozen=True)
class Track:
    index: int
    kind: str  # video, picture, audio, subtitle, attachment or data
    codec: str


@dataclass(frozen=True)
class Source:
    path: Path
    clip: vs.VideoNode  # as stored, before any rotation tag
    props: dict[str, Any]  # of the first frame
    video: Track
    others: tuple[Track, ...]
    timestamps: list[int | None]
    time_base: Fraction
    tags: dict[str, Any]  # of the video track


def open_video(path: str | os.PathLike[str]) -> vs.VideoNode:
    """The first video track of a file, upright. Raises ValueError or OSError with a line that names the cause."""
    source = open_source(Path(path))
    return upright(source.clip, source.props)


def open_source(path: Path, keep_index: bool = False) -> Source:
    """Open the first video track. Indexing decodes the whole file; `keep_index` saves that for the next run."""
    _check_file(path)
    name = os.fsencode(path.absolute())  # a relative name with a colon would be read as a protocol
    tracks = _list_tracks(path, name)
    video = next((track for track in tracks if track.kind == "video" and track.codec not in _TEXT_CODECS), None)
    if video is None:
        raise ValueError(f"{path} has no video track")
    try:
        with _index_cache(path) if keep_index else contextlib.nullcontext({"cachemode": 0}) as cache:
            opened = _index(name, track=video.index, exporttimestamps=True, apply_rotation=False, **cache)
        clip = opened["clip"]
        props = dict(clip.get_frame(0).props)
    except vs.Error as error:
        raise ValueError(f"cannot decode {path}: {str(error).removeprefix('VideoSource: ')}") from None
    if not (clip.format and clip.width):
        raise ValueError(f"{path} changes its size or pixel format part way; convert it to one format first")
    return Source(
        path=path,
        clip=clip,
        props=props,
        video=video,
        others=tuple(track for track in tracks if track != video),
        timestamps=[None if stamp == _NO_TIMESTAMP else stamp for stamp in _as_list(opened["timestamps"])],
        time_base=Fraction(opened["timebasenum"], opened["timebaseden"]),
        tags=_track_tags(name, video),
    )


def bestsource() -> Any:
    if not hasattr(vs.core, "bs"):
        raise OSError("the BestSource plug-in is not loaded; run: pip install vapoursynth-bestsource")
    return vs.core.bs


def _as_list(value: Any) -> list[Any]:
    """VapourSynth hands over an array of one as a bare value."""
    return value if isinstance(value, list) else [value]


def _check_file(path: Path) -> None:
    if not path.exists():
        raise ValueError(f"{path} does not exist")
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    if path.stat().st_size == 0:
        raise ValueError(f"{path} is empty")
    if is_truncated(path):
        raise ValueError(f"{path} is truncated; to salvage what it holds, try: {REMUX_HINT}")


def _list_tracks(path: Path, name: bytes) -> list[Track]:
    try:
        info = bestsource().TrackInfo(name)
    except (vs.Error, UnicodeError):
        raise ValueError(f"{path} is not a video file, or is damaged") from None
    if not info:
        return []
    rows = zip(*(_as_list(info[key]) for key in ("tracktypestr", "codecstr", "disposition")), strict=True)
    return [
        Track(index, "picture" if disposition & _ATTACHED_PICTURE else kind, codec)
        for index, (kind, codec, disposition) in enumerate(rows)
    ]


def _track_tags(name: bytes, track: Track) -> dict[str, Any]:
    try:
        tags = bestsource().Metadata(name, track=track.index)
    except (vs.Error, UnicodeError):
        return {}
    return tags if isinstance(tags, dict) else {}


def _index(name: bytes, **arguments: Any) -> Any:
    """Call BestSource on a thread: indexing can take minutes, and a native call does not hear Ctrl-C."""
    result: Future[Any] = Future()

    def work() -> None:
        try:
            result.set_result(bestsource().VideoSource(name, **arguments))
        except Exception as error:
            result.set_exception(error)

    with tqdm(desc="indexing", total=100, bar_format="{l_bar}{bar}|", disable=None, leave=False, delay=1) as bar:

        def follow(record: logging.LogRecord) -> bool:
            if percent := re.search(r"progress (\d+)%", record.getMessage()):
                bar.update(int(percent[1]) - bar.n)
            # The core remarks that the timestamps are missing from BestSource's declared signature.
            return record.levelno >= logging.WARNING and "no return value(s) named" not in record.getMessage()

        logger = logging.getLogger("vapoursynth")
        level = logger.level
        logger.setLevel(logging.INFO)
        logger.addFilter(follow)
        try:
            threading.Thread(target=work, daemon=True).start()
            return result.result()
        finally:
            logger.removeFilter(follow)
            logger.setLevel(level)


@contextlib.contextmanager
def _index_cache(path: Path) -> Iterator[dict[str, Any]]:
    """BestSource's arguments for an index in the user's cache, which parallel jobs see whole or not at all."""
    status = path.stat()
    key = hashlib.sha256(os.fsencode(f"{path.resolve()}|{status.st_size}|{status.st_mtime_ns}")).hexdigest()[:32]
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "faststab"
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=folder)
    except (OSError, RuntimeError):  # no home, or a read-only one
        yield {"cachemode": 0}
        return
    with scratch as private:
        known = any(folder.glob(f"{key}.*"))
        yield {"cachemode": 4, "cachepath": os.fsencode(Path(folder if known else private, key))}
        for index in Path(private).iterdir():
            index.replace(folder / index.name)
