"""Carrying the source's other tracks over to the output. What a container holds depends on the release of ffmpeg, so
each way is tried on the first second."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .containers import Container, muxer_arguments
from .ffmpeg import query, url
from .messages import warn
from .passthrough import Passthrough
from .probe import Header, Track

MIN_KILOBITS, KILOBITS_A_CHANNEL = 256, 64  # a second, of lossy audio
_LETTERS = {"audio": "a", "subtitle": "s", "attachment": "t"}
_LOSSY = ("aac", "ac3", "libopus")
# What an encoder or a container may insist on, the least harmful first.
_USUAL_LAYOUTS = "channel_layouts=7.1|6.1|5.1|5.0|quad|3.0|stereo|mono"
_AUDIO_FORMATS = (
    _USUAL_LAYOUTS,
    "sample_rates=48000",
    *(f"sample_rates={n}:channel_layouts=stereo" for n in (48000, 44100)),
)


@dataclass(frozen=True)
class Trial:
    """A short run of ffmpeg, with the result as its input 0 and the source as input 1."""

    ffmpeg: str
    container: Container
    result: list[str]  # how to read a sample of it
    encoding: list[str]  # and to write that
    file: Path

    def works(self, source: Path, arguments: list[str]) -> bool:
        video = ["-map", "0:v:0"] if self.container.needs_video else []
        reading = ["-n", *self.result, "-t", "1", "-i", url(source), *video, *arguments, "-t", "1"]
        writing = [*muxer_arguments(self.container), *(self.encoding if video else []), url(self.file)]
        done = query(self.ffmpeg, *reading, *writing)
        self.file.unlink(missing_ok=True)
        if "No space left on device" in done.stderr:
            raise OSError("no space left on the output's disk")
        return done.returncode == 0

    def decodes(self, source: Path, track: Track) -> bool:
        reading = "-t", "1", "-i", url(source), "-map", f"0:{track.index}"
        return query(self.ffmpeg, *reading, "-f", "null", "-").returncode == 0


def track_arguments(header: Header, user: Passthrough, trial: Trial) -> list[str]:
    """Warns of what is changed or lost."""
    container = trial.container
    if header.has_chapters and container.video and container.has_sound and not container.chapters:
        warn("chapters are not kept: the container cannot hold them")
    if user.has("-map") or (container.needs_video and not trial.works(header.path, [])):  # then ffmpeg will say why
        return []
    kept: list[tuple[Track, list[str]]] = []

    def arguments(ways: list[tuple[Track, list[str]]], first: int) -> list[str]:
        """An option that ends in a colon gets the track's place in the output."""
        return [
            f"{word}{place}" if word.startswith("-") and word.endswith(":") else word
            for place, (track, way) in enumerate(ways, first)
            for word in ("-map", f"1:{track.index}", *way)
        ]

    def works(track: Track, way: list[str]) -> bool:
        # Only a strict container limits the number of tracks.
        ways = [*kept, (track, way)] if container.needs_video else [(track, way)]
        return trial.works(header.path, arguments(ways, int(container.needs_video)))

    for track in header.others:
        letter = _LETTERS.get(track.kind)
        if letter is None:
            # A timecode is kept as a tag, and MP4 stores its chapters as a data track.
            is_kept = track.codec == "timecode" or (header.has_chapters and track.codec == "bin_data")
            if not is_kept and not (user.has("-dn") and track.kind == "data"):
                warn(f"{_name(track)} is not kept")
        elif user.has(f"-{letter}n"):
            continue
        elif chosen := user.value(f"-c:{letter}", f"-codec:{letter}", f"-{letter}codec"):
            kept.append((track, ["-c:", chosen]))
        elif track.kind == "attachment":
            if container.muxer == "matroska":
                kept.append((track, ["-c:", "copy"]))
            else:
                warn(f"{_name(track)} is not kept: the container cannot hold it")
        elif track.kind == "audio" and not container.has_sound:
            warn(f"{_name(track)} is not kept: the container holds no audio")
        elif track.codec in listed if (listed := container.only_codecs) is not None else works(track, ["-c:", "copy"]):
            kept.append((track, ["-c:", "copy"]))
        elif (way := next((way for way in _conversions(track, container) if works(track, way)), None)) is not None:
            how = f"encoded with {way[1]}" if way[:1] == ["-c:"] else "converted"
            mixed = ", in stereo" if track.channels != 2 and any(word.endswith("=stereo") for word in way) else ""
            warn(f"{_name(track)} is {how}{mixed}: the container cannot hold it as it is")
            kept.append((track, way))
        elif track.kind == "subtitle":
            warn(f"{_name(track)} is not kept: the container cannot hold it")
        elif not trial.decodes(header.path, track):
            warn(f"{_name(track)} is not kept: the container cannot hold it as it is, and ffmpeg cannot decode it")
        else:
            raise ValueError(
                f"the container has no room for {_name(track)}; write .mkv, or choose tracks as in: -- -map 1:a:0, "
                "or drop them with: -- -an"
            )
    return arguments(kept, 1)


def _conversions(track: Track, container: Container) -> Iterator[list[str]]:
    if track.kind == "subtitle":
        yield from [["-c:", container.subtitle]] if container.subtitle else []
        return
    encoding = ["-c:", container.audio] if container.audio else []
    if container.audio in _LOSSY:
        encoding += ["-b:", f"{max(MIN_KILOBITS, KILOBITS_A_CHANNEL * min(track.channels, 8))}k"]
    yield encoding
    for wanted in _AUDIO_FORMATS:
        yield [*encoding, "-filter:", f"aformat={wanted}"]


def _name(track: Track) -> str:
    return f"{track.kind} track {track.number}" + (f" ({track.codec})" if track.codec != "none" else "")
