"""Stabilizing one input into one output. A range is cut from the whole result, so it equals that part of a full run."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import vapoursynth as vs
from tqdm import tqdm

from ..core.limits import MAX_LENGTH
from ..media.ffmpeg import find_ffmpeg
from ..media.frame_format import alpha_clip
from ..media.paths import STANDARD_STREAM
from ..media.read import rendering
from ..media.read.source import Source
from ..media.write.containers import SEQUENCE, choose_container
from ..media.write.conversion import choose_encoding, convert
from ..media.write.full_range import limit_range_if_needed
from ..media.write.output_file import partial_file, partial_sequence, standard_output
from ..media.write.target import Target
from ..media.write.user_arguments import VIDEO_CODEC, UserArguments
from ..media.write.video_codec import Encoding
from ..media.write.writer import Writer
from .console import report, warn
from .reading import Reading, check_length, upright_clip
from .signals import stopping_at_once
from .summary import PROPERTIES, Statistics, describe_tracks


class Settings(NamedTuple):
    reading: Reading
    user: UserArguments
    overwrite: bool
    compare: bool
    frames: range | None
    is_quiet: bool
    subject: str = ""  # the input's name for warnings, in a batch

    @property
    def numbers(self) -> range:
        return range(MAX_LENGTH) if self.frames is None else self.frames


def stabilize_one(path: Path, output: Path, settings: Settings) -> None:
    began = time.monotonic()
    with stopping_at_once():  # possible only now, while there is nothing to clean up
        from ..plugin.build import build_filter  # loads onnxruntime, which `--help` should not wait for
        from ..plugin.motion_clip import load_motion
        from .memory import host_of

    reading = settings.reading
    motion = load_motion(reading.motion) if reading.motion else None
    with _opened(path, output, settings) as (source, target):
        host = host_of(source, is_upright=motion is not None or reading.needs_upright, encodes=True)
        if motion is None and reading.needs_upright:
            stabilizer = build_filter(upright_clip(source), reading.upright_mask(source), host, **reading.options)
            steady, tripod = source.tagged_upright(stabilizer.clip), reading.options.get("tripod")
        elif motion is None:
            mask, options = reading.as_stored(source)
            stabilizer = build_filter(source.clip, mask, host, **options)
            steady, tripod = source.upright(stabilizer.clip), options.get("tripod")
        else:
            check_length(source, motion)
            stabilizer = build_filter(upright_clip(source)[: motion.num_frames], None, host, motion, **reading.options)
            steady, tripod = source.tagged_upright(stabilizer.clip), None
        rendering.prepare(source, stabilizer, settings.numbers, tripod)
        warn(source.initial_warnings(), settings.subject)
        clip, encoding = _output_clip(steady, source, target, settings)
        writer, statistics = Writer(source, settings.numbers, encoding, target), Statistics()
        warn(writer.warnings, settings.subject)
        first, length = settings.numbers.start, source.expected_length
        total = length and min(len(settings.numbers), length - first)
        with (
            contextlib.closing(rendering.render(clip, source, stabilizer, settings.numbers)) as frames,
            tqdm(frames, "stabilizing", total, unit="frame", disable=None, dynamic_ncols=True) as progress,
        ):
            count, warnings = writer.write(statistics.collect(progress, first))
        warnings += source.final_warnings(settings.numbers[:count]) + reading.unused_zones(source)
        warn(warnings, settings.subject)
        written = f"{count} frame{'s' * (count != 1)} ({source.time(first + count) - source.time(first):.2f} s)"
        details = [describe_tracks(source, writer.tracks, settings.user), *statistics.lines(source)]
    if not settings.is_quiet:
        name = "standard output" if output == STANDARD_STREAM else output
        for line in (f"{source.name} -> {name}, {written}, done in {time.monotonic() - began:.1f} s", *details):
            report(line)


@contextlib.contextmanager
def _opened(path: Path, output: Path, settings: Settings) -> Iterator[tuple[Source, Target]]:
    """The output is checked first, since opening a long input takes time. A sequence needs the input's numbers."""
    user, needs_index = settings.user, settings.frames is not None
    container = choose_container(None if output == STANDARD_STREAM else output, user)
    ffmpeg = find_ffmpeg(container.video[0] if container.video and not user.has(*VIDEO_CODEC) else None)
    with contextlib.ExitStack() as stack:
        destination = None
        if output == STANDARD_STREAM:
            destination = stack.enter_context(standard_output(settings.reading.protected))
        elif container.muxer != SEQUENCE:
            destination = stack.enter_context(partial_file(output, settings.reading.protected, settings.overwrite))
        source = stack.enter_context(settings.reading.open(path, needs_index))
        if destination is None:
            wanted = _picture_numbers(source, settings.numbers, user)
            destination = stack.enter_context(
                partial_sequence(output, wanted, settings.reading.protected, settings.overwrite)
            )
        yield source, Target(ffmpeg, container, user, destination)


def _picture_numbers(source: Source, frames: range, user: UserArguments) -> range:
    """The numbers that the output's pictures may take. A range keeps the numbers that it has in a full run."""
    chosen = user.value("-start_number") or ""
    first = int(chosen) if chosen.isdecimal() else source.first_number + frames.start
    return range(first, first + max(min(frames.stop, source.reader.length or frames.stop) - frames.start, 1))


def _output_clip(
    clip: vs.VideoNode, source: Source, target: Target, settings: Settings
) -> tuple[vs.VideoNode, Encoding]:
    """Put the source beside the upright result if asked, and convert it for the encoder."""
    fmt, metadata = source.orientation.upright_format(source.format, source.metadata)
    if settings.compare:
        clip = _side_by_side(source.upright(source.clip), clip, fmt.has_alpha).std.CopyFrameProps(clip, PROPERTIES)
        fmt = fmt._replace(width=2 * fmt.width)
    encoding, format_warnings = choose_encoding(fmt, metadata, target, source.orientation.quarters % 2 == 1)
    encoding, range_warnings = limit_range_if_needed(encoding, source.rate, target)
    warn(format_warnings + range_warnings, settings.subject)
    return convert(clip, fmt, metadata, encoding), encoding


def _side_by_side(left: vs.VideoNode, right: vs.VideoNode, has_alpha: bool) -> vs.VideoNode:
    stacked = vs.core.std.StackHorizontal([left, right])
    return stacked.std.ClipToProp(_side_by_side(alpha_clip(left), alpha_clip(right), False)) if has_alpha else stacked
