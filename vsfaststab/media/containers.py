"""What each kind of output file holds, and which encoders suit it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from .passthrough import Passthrough

# free: a time for each frame. slots: a fixed rate, in which slots may stay empty. even: a fixed rate and no more.
Timing = Literal["free", "slots", "even"]


@dataclass(frozen=True)
class Container:
    muxer: str | None  # None leaves the choice to ffmpeg
    video: tuple[str, ...] = ()  # encoders, the most widely played first
    audio: str | None = None  # the encoders for tracks that cannot be copied
    subtitle: str | None = None
    timing: Timing = "free"
    chapters: bool = False
    # MPEG-TS takes any codec, as private data that nothing plays, so a trial cannot tell what it holds.
    only_codecs: tuple[str, ...] | None = None
    arguments: tuple[str, ...] = ()


_H26X = ("libx264", "libx265")
_MP4 = Container("mp4", _H26X, "aac", "mov_text", chapters=True)
_TS_CODECS = ("aac", "aac_latm", "ac3", "eac3", "dts", "mp2", "mp3", "opus", "dvb_subtitle", "dvb_teletext")
_M2TS_CODECS = ("ac3", "eac3", "dts", "truehd", "pcm_bluray", "hdmv_pgs_subtitle")
_M2TS = Container("mpegts", _H26X, "ac3", only_codecs=_M2TS_CODECS, arguments=("-mpegts_m2ts_mode", "1"))

CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": replace(_MP4, muxer="mov"),
    ".mkv": Container("matroska", (*_H26X, "ffv1"), "flac", "srt", chapters=True),
    ".webm": Container("webm", ("libvpx-vp9",), "libopus", "webvtt", chapters=True),
    ".ts": Container("mpegts", _H26X, "aac", only_codecs=_TS_CODECS),
    ".mts": _M2TS,
    ".m2ts": _M2TS,
    # AVI has no colour tags, so they go in the H.264 stream. Having no times either, it can neither reorder B-frames
    # nor skip the audio that precedes the start.
    ".avi": Container("avi", ("libx264", "ffv1"), "pcm_s16le", timing="slots", arguments=("-bf:v", "0", "-ss", "0")),
    # Y4M above 8 bits is an extension of FFmpeg's.
    ".y4m": Container("yuv4mpegpipe", timing="even", only_codecs=(), arguments=("-strict", "-1")),
}


def choose_container(output: Path, user: Passthrough) -> Container:
    if muxer := user.value("-f"):
        return next((known for known in CONTAINERS.values() if known.muxer == muxer), Container(muxer, timing="slots"))
    if known := CONTAINERS.get(output.suffix.lower()):
        return known
    if output.suffix and user.words:
        return Container(None, timing="slots")
    raise ValueError(
        f'the output must end in one of {", ".join(CONTAINERS)}, or have its encoder named after --; got "{output}"'
    )


def muxer_arguments(container: Container) -> list[str]:
    return ["-f", container.muxer, *container.arguments] if container.muxer else []
