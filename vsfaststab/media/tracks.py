"""Carry the source's other tracks, chapters and tags over to the output."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path

from .containers import Container, muxer_arguments
from .ffmpeg import query, url
from .messages import warn
from .passthrough import Passthrough
from .source import Source, Track

_LETTERS = {"audio": "a", "subtitle": "s", "attachment": "t"}
_KEPT_VIDEO_TAGS = ("language", "title", "timecode", "creation_time")


@dataclass(frozen=True)
class Header:
    """What only ffmpeg can tell of the source."""

    start: float | None  # seconds; the time at which players begin
    has_chapters: bool


def read_header(ffmpeg: str, source: Source) -> Header:
    listing = query(ffmpeg, "-i", url(source.path)).stderr
    starts = re.findall(r"^  Duration: [^,]*, start: (-?\d+\.\d+)", listing, re.MULTILINE)
    size = re.search(rf"^ +Stream #0:{source.video.index}\b.*?, (\d+)x(\d+)", listing, re.MULTILINE)
    if size and (int(size[1]) - source.clip.width, int(size[2]) - source.clip.height) in ((0, 1), (1, 0), (1, 1)):
        warn(f"{size[1]}x{size[2]} is cropped to {source.clip.width}x{source.clip.height}, to fit its subsampling")
    return Header(float(starts[-1]) if starts else None, bool(re.search(r"^ +Chapter #0", listing, re.MULTILINE)))


def track_arguments(
    ffmpeg: str, source: Source, header: Header, container: Container, user: Passthrough, trial_file: Path
) -> list[str]:
    """ffmpeg's arguments for all that comes from the source, which is its input 1. Warns of what is lost."""
    arguments = ["-map_metadata", "1", "-map_chapters", "1"]
    for tag in _KEPT_VIDEO_TAGS:
        if isinstance(value := source.tags.get(tag), str):
            arguments += ["-metadata:s:v:0", f"{tag}={value}"]
    if header.has_chapters and container.video and not container.chapters:
        warn("chapters are not kept: the container cannot hold them")
    if user.has("-map"):
        return arguments

    @functools.cache
    def works(codec: str, encoder: str) -> bool:
        """What a container holds depends on the release of ffmpeg, so try it on the first second."""
        track = next(track for track in source.others if track.codec == codec)
        reading = ["-y", "-t", "1", "-i", url(source.path), "-map", f"0:{track.index}", "-c", encoder]
        done = query(ffmpeg, *reading, *muxer_arguments(container), url(trial_file))
        trial_file.unlink(missing_ok=True)
        if "No space left on device" in done.stderr:
            raise OSError("no space left on the output's disk")
        return done.returncode == 0

    def choose(track: Track, letter: str) -> str | None:
        if track.kind == "attachment":
            return "copy" if container.muxer == "matroska" else None
        if chosen := user.value(f"-c:{letter}", f"-codec:{letter}", f"-{letter}codec"):
            return chosen
        listed = container.only_codecs
        if track.codec in listed if listed is not None else works(track.codec, "copy"):
            return "copy"
        encoder = container.audio if track.kind == "audio" else container.subtitle
        if not (encoder and works(track.codec, encoder)):
            return None
        warn(f"{_name(track)} is encoded with {encoder}: the container cannot hold it as it is")
        return encoder

    position = 1  # in the output, after the video
    for track in source.others:
        letter = _LETTERS.get(track.kind)
        if letter is None:
            # MP4 stores its chapters as a data track.
            if not (user.has("-dn") and track.kind == "data") and not (
                header.has_chapters and track.codec == "bin_data"
            ):
                warn(f"{_name(track)} is not kept")
        elif user.has(f"-{letter}n"):
            continue
        elif encoder := choose(track, letter):
            arguments += ["-map", f"1:{track.index}", f"-c:{position}", encoder]
            if encoder in ("aac", "ac3", "libopus") and encoder == container.audio:
                arguments += [f"-b:{position}", "256k"]
            position += 1
        else:
            warn(f"{_name(track)} is not kept: the container cannot hold it")
    return arguments


def _name(track: Track) -> str:
    return f"{track.kind} track {track.index}" + (f" ({track.codec})" if track.codec != "none" else "")
