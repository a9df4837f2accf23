"""Write frames in their source's place: they go down a pipe to ffmpeg, which takes all other tracks from the source."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import vapoursynth as vs
from tqdm import tqdm

from . import matroska
from .companions import companions, origin_of
from .containers import Container, muxer_arguments
from .decoded import frame_of
from .delivery import Delivery
from .encoder import STANDARD_OUTPUT, encoder_pipe
from .ffmpeg import QUIET, url
from .output import Destination
from .passthrough import Passthrough
from .source import Source
from .tags import movie_flags
from .timing import Grid, Timeline, fit_to_container
from .tracks import Trial
from .video_codec import video_arguments

_STOPS_EARLY = ("-t", "-to", "-frames", "-frames:v", "-vframes", "-fs", "-shortest")
_NO_SAMPLE = ["-f", "lavfi", "-i", "nullsrc"]  # only holds the place of input 0


class Target(NamedTuple):
    ffmpeg: str
    container: Container
    user: Passthrough
    destination: Destination


def write_video(
    frames: Iterable[vs.VideoFrame], numbers: range, source: Source, delivery: Delivery, target: Target
) -> int:
    """`frames` are the first of `numbers`, or all of them. Returns how many were taken."""
    ffmpeg, container, user, destination = target
    is_cut_out = not user.has("-copyts")  # a range then starts at 0, with the other tracks cut to match
    origin = source.edge(numbers.start) if numbers.start and is_cut_out else origin_of(source)
    grid = fit_to_container(_timeline(source, numbers).shifted(-origin), container.timing)
    header = matroska.stream_header(delivery.form, grid.rate, delivery.picture)
    encoding = video_arguments(delivery.encoder, container, delivery.form, delivery.picture, user)
    if flags := movie_flags(source.header, container, destination.url == STANDARD_OUTPUT):
        encoding += ["-movflags", (user.value("-movflags") or "") + flags]  # a second one would replace the first

    timing = _timing_arguments(grid, container, user)
    sample = _sample(header, delivery, grid, destination.scratch) if container.needs_video else _NO_SAMPLE
    trial = Trial(ffmpeg, container, sample, [*timing, *encoding], destination.scratch / f"trial{destination.suffix}")
    others = companions(source, numbers.start if is_cut_out else 0, origin, user, trial, destination.scratch)
    command = [ffmpeg, *QUIET, "-n", "-copyts", "-f", "matroska", "-i", "pipe:0", *others.reading]
    command += ["-map", "0:0", *timing]
    if is_cut_out and others.reading:
        command += ["-ss", "0"] if numbers.start else []
        if numbers.stop < (source.reader.length or 0):
            command += ["-t", f"{grid.start + source.edge(numbers.stop) - source.edge(numbers.start):.6f}"]
    command += [*others.writing, *muxer_arguments(container), *destination.arguments, *encoding, destination.url]

    total = source.expected_length and min(len(numbers), source.expected_length - numbers.start)
    edges, count = itertools.pairwise(grid.place(map(source.edge, itertools.count(numbers.start)))), 0
    with (
        encoder_pipe(command, may_stop_early=user.has(*_STOPS_EARLY)) as write,
        tqdm(frames, "stabilizing", total, unit="frame", disable=None, dynamic_ncols=True) as progress,
    ):
        write(header)
        for frame, (start, end) in zip(progress, edges, strict=False):
            matroska.write_frame(write, frame, delivery.form, start, end)
            count += 1
    return count


def _timeline(source: Source, numbers: range) -> Timeline:
    """The frames' times, as far as they can be known before all are decoded."""
    if source.times is not None and (length := source.reader.length):
        known = [source.edge(n) for n in range(numbers.start, min(numbers.stop, length) + 1)]
        return replace(source.expected, edges=np.array(known))
    # Packets before the first key frame give no frames.
    edges, first = source.expected.edges, source.edge(numbers.start)
    left = edges[np.searchsorted(edges[:-2], first - 0.5 / source.rate) :] if source.header else edges
    return replace(source.expected, edges=left - left[0] + first)


def _sample(header: bytes, delivery: Delivery, grid: Grid, scratch: Path) -> list[str]:
    """How ffmpeg reads one blank frame of the result's kind."""
    form, path = delivery.form, scratch / "sample.mkv"
    with path.open("wb") as file:
        file.write(header)
        frame = frame_of([np.zeros(shape, form.dtype) for shape in form.plane_shapes], form, {})
        matroska.write_frame(file.write, frame, form, 0, float(1 / grid.rate))
    return ["-i", url(path)]


def _timing_arguments(grid: Grid, container: Container, user: Passthrough) -> list[str]:
    """Stop ffmpeg from dropping, repeating or re-timing frames, unless the user asks for another rate."""
    filtered = user.has("-vf", "-filter:v")
    if user.has("-r", "-r:v") or (filtered and container.timing != "free"):
        return []
    # A filter may put frames between ours, which a tick of one frame could not tell apart.
    tick = f"{grid.tick.numerator}:{grid.tick.denominator}" if not filtered else "1:60000"
    return ["-fps_mode", "passthrough", "-enc_time_base:v", tick]
