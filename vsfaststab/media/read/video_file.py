"""Decoding a file's video track in order, from the start or from any frame that has been decoded before."""

import itertools
import struct
import zlib
from collections.abc import Generator, Iterator
from fractions import Fraction

import av
import numpy as np
import vapoursynth as vs

from ..frame_format import format_of, planes_of
from ..metadata import FieldOrder, colour_metadata, lost_metadata
from ..timestamps import packet_timeline
from .index_cache import Index
from .interlacing import detect_interlacing
from .orientation import Orientation
from .packet_scan import scan_packets
from .probe import FIELD_ORDERS, Header, decoder_of, filtered, fraction, open_file, packets
from .reader import RUN_LENGTH, RUNS, START_LENGTH, Decoded, Fault, Reader

PREROLLS = (0, 64, 512)  # frames before the wanted one to seek to; if all fail, decoding begins at the start
MAX_BAD_START = 3000  # packets without a frame, after which a track is taken to have none


class VideoFile(Reader):
    def __init__(self, header: Header, order: FieldOrder | None, cached: Index | None) -> None:
        super().__init__(str(header.path))
        self.header, self.index = header, cached or Index(scan_packets(header.path, header.video.number), [], [], {})
        self.scan, self.faults, self._last_aspect = self.index.scan, self.index.faults, Fraction(1)
        self.length = len(cached.times) if cached else None
        with open_file(header.path) as file:
            stream = file.streams[header.video.number]
            assert isinstance(stream, av.VideoStream)
            codec, aspect, rate = stream.cctx, fraction(stream.sample_aspect_ratio), fraction(stream.guessed_rate)
            # A raw DV stream has no container: its aspect is that of the last frame that was probed.
            overrides = file.format.name != "dv" and aspect != fraction(codec.sample_aspect_ratio)
            self.container_aspect = aspect if overrides else None
            self._time_base = fraction(stream.time_base) or Fraction(1, av.time_base)
            tag = FIELD_ORDERS.get(codec.field_order, "progressive")
            crop = codec.coded_side_data.get("frame_cropping", b"")

        first, self._aspect = self._first_of_commonest_size()
        self.format = self._stored = format_of(first)
        self.orientation, self._crop_origin = Orientation.of(first), (0, 0)
        top, bottom, left, right = struct.unpack("<4I", crop) if len(crop) == 16 else (0, 0, 0, 0)
        if top + bottom < first.height and left + right < first.width:
            self.format = self._stored._replace(width=first.width - left - right, height=first.height - top - bottom)
            self._crop_origin = top, left
        colours = colour_metadata(first, self.format.family == vs.RGB)
        self.metadata = colours._replace(pixel_aspect=self.container_aspect or self._aspect)
        (runs, flagged), times = self._sample(), self.scan.times
        self.interlacing = detect_interlacing(self.name, runs, order, tag, flagged)
        if flagged and header.video.codec == "h264":
            times = _without_second_fields(times, runs)
        self.timeline = packet_timeline(times, self._time_base, rate, self.scan.end)

    def frames(self, start: int) -> Generator[Decoded]:
        """`start` is at most the number of frames that have been decoded before."""
        # Threads conceal damage differently on each run, and lose the frames that they hold if the last packet is bad.
        if Fault.DAMAGED not in self.faults.values():
            for decoded in self._seek_and_decode(start, is_threaded=True):
                if decoded.fault == Fault.DAMAGED:
                    break
                yield self._indexed(start, decoded)
                start += 1
            else:
                if self._is_end(start):
                    return
        for n, decoded in enumerate(self._seek_and_decode(start, is_threaded=False), start):
            yield self._indexed(n, decoded)

    def _first_of_commonest_size(self) -> tuple[av.VideoFrame, Fraction | None]:
        """The frame whose format and colours the output takes, and its pixel aspect."""
        fallback = None
        for frame, info in self._decode(None, is_threaded=False):
            if self.scan.size is None or (*self.scan.size,) == (frame.width, frame.height):  # a list, if cached
                return frame, info.aspect
            fallback = fallback or (frame, info.aspect)
        if fallback is None:
            raise ValueError(f"{self.name} has no video frame that can be decoded")
        return fallback

    def _sample(self) -> tuple[list[list[Decoded]], FieldOrder | None]:
        """Runs from all over the file, since a tape may begin blank, and the field order of any flagged frames."""
        known = sorted(time for time in self.scan.times if time is not None)
        seeks = [known[len(known) * n // RUNS] for n in range(1, RUNS)] if len(known) > START_LENGTH else []
        runs, flagged = dict[float | None, list[Decoded]](), None
        for seek in (*seeks, None):
            # If the seeks found too few key frames, a longer run at the start makes up for it.
            count, run = RUN_LENGTH if seek is not None or len(runs) > 2 else self.start_length(), []
            for frame, info in itertools.islice(self._decode(seek, is_threaded=False), count):
                if info.is_flagged and not flagged:
                    flagged = _flagged_order(frame)
                run.append(self._with_planes(frame, info).first_plane_only())
            if run:
                runs.pop(run[0].time, None)
                runs[run[0].time] = run
        return [*reversed(runs.values())], flagged

    def _decode(self, seek: float | None, is_threaded: bool) -> Generator[tuple[av.VideoFrame, Decoded]]:
        """Each frame with its description, which has no planes yet. `seek` is in seconds."""
        with open_file(self.header.path) as file:
            stream, unit = file.streams[self.header.video.number], float(self._time_base)
            decoder = decoder_of(stream, self.header.path)
            # Frame threads do not report the aspect of the last frames, and each DV frame has its own.
            decoder.thread_type = "SLICE" if decoder.name == "dvvideo" else "AUTO"
            decoder.thread_count = 0 if is_threaded else 1
            # Threads may hand out a reordered frame before it is flagged as corrupt. An error is never missed.
            if is_strict := is_threaded and decoder.codec.reorder:
                decoder.options = {**decoder.options, "err_detect": "explode"}
            if seek is not None:
                try:
                    file.seek(round(seek / unit), stream=stream)
                except av.FFmpegError:
                    return
            offset, fault, jumps, has_started, aspect = 0.0, None, set[int | None](), False, None
            has_key, excused = False, 0  # errors are normal before the first key frame, and threads report them late
            for count, packet in enumerate(itertools.chain(packets(file, stream), [None])):
                if packet is not None:
                    previous, offset = offset, self.scan.offset(packet, offset)
                    packet.pts = None if packet.pts is None else packet.pts + round(offset / unit)
                    packet.dts = None if packet.dts is None else packet.dts + round(offset / unit)
                    jumps |= {packet.pts} if offset != previous else set()
                    has_key = has_key or packet.is_keyframe
                    excused += not has_key
                try:
                    frames = decoder.decode(packet)
                except av.FFmpegError:
                    frames, excused = [], excused - 1
                    fault = Fault.DAMAGED if has_started or (is_strict and excused < 0) else None
                for frame in frames:
                    self.lost.update(lost_metadata(frame))
                    stamp = frame.best_effort_timestamp if frame.pts is None else frame.pts
                    fault = fault or (Fault.TIMESTAMP_JUMP if frame.pts in jumps else None)
                    if frame.key_frame or not has_started:  # the decoder's aspect changes before it returns that frame
                        aspect = fraction(decoder.sample_aspect_ratio)
                    time, fault = None if stamp is None else stamp * unit, Fault.DAMAGED if frame.is_corrupt else fault
                    yield frame, Decoded([], time, frame.interlaced_frame, aspect, fault)
                    fault, has_started = None, True
                if not has_started and count >= MAX_BAD_START:
                    return

    def _with_planes(self, frame: av.VideoFrame, info: Decoded) -> Decoded:
        """The planes are converted to the output's format, and cropped as the container asks."""
        (top, left), planes = self._crop_origin, []
        for plane, (rows, columns) in zip(planes_of(frame, self._stored), self.format.plane_shapes, strict=True):
            down, across = round(self._stored.height / plane.shape[0]), round(self._stored.width / plane.shape[1])
            planes.append(plane[top // down :, left // across :][:rows, :columns])
        if format_of(frame) != self._stored:
            info = info._replace(aspect=self._aspect, fault=info.fault or Fault.FORMAT_CHANGE)
        return info._replace(planes=planes)

    def _indexed(self, n: int, decoded: Decoded) -> Decoded:
        """Add frame `n` to the index if it is new."""
        if n == len(self.index.times):
            self.index.times.append(decoded.time)
            self.index.checksums.append(_checksum(decoded))
            aspect = decoded.aspect or Fraction(1)
            if fault := decoded.fault or (Fault.ASPECT_CHANGE if n and aspect != self._last_aspect else None):
                self.faults[n] = fault
            self._last_aspect = aspect
        return decoded

    def _is_end(self, n: int) -> bool:
        """Whether `n` frames account for all the packets."""
        seen, stated = (sorted(t for t in times if t is not None) for times in (self.index.times, self.scan.times))
        if n < len(self.index.times) or len(seen) < 2 or not stated:
            return n >= max(len(self.index.times), len(self.scan.times))
        return stated[-1] - seen[-1] < 0.75 * (seen[-1] - seen[-2])  # the last packet may be a frame's second field

    def _seek_and_decode(self, start: int, is_threaded: bool) -> Iterator[Decoded]:
        """A seek is trusted only if it reaches a frame with the indexed time and checksum."""
        times, checksums, known = self.index.times, self.index.checksums, min(start, len(self.index.times) - 1)
        for preroll in () if self.scan.offsets else PREROLLS:  # timestamps that jump cannot be used for seeking
            if known <= preroll or (time := times[known - preroll]) is None:
                continue
            if (wanted := times[known]) is None or times.count(wanted) > 1:
                break
            frames = self._decode(time, is_threaded)
            for frame, info in frames:
                if info.time == wanted and _checksum(decoded := self._with_planes(frame, info)) == checksums[known]:
                    yield from [decoded] * (known == start)
                    yield from itertools.starmap(self._with_planes, frames)
                    return
                if info.time is None or info.time >= wanted:
                    break
        yield from itertools.starmap(self._with_planes, itertools.islice(self._decode(None, is_threaded), start, None))


def _checksum(decoded: Decoded) -> int:
    return zlib.crc32(np.ascontiguousarray(decoded.planes[0][::8]).data)  # one row of each block reveals a wrong frame


def _flagged_order(frame: av.VideoFrame) -> FieldOrder:
    """PyAV does not expose the top-field-first flag, but a filter can select frames by it."""
    try:
        filtered(frame, [("select", "eq(interlace_type,TOPFIRST)")])
    except BlockingIOError:
        return "bff"
    return "tff"


def _without_second_fields(times: list[float | None], runs: list[list[Decoded]]) -> list[float | None]:
    """H.264 may give each field its own packet."""
    steps = [b.time - a.time for run in runs for a, b in itertools.pairwise(run) if a.time is not None and b.time]
    if not steps or (step := float(np.median(steps))) <= 0:
        return times
    kept: list[float] = []
    for time in sorted(time for time in times if time is not None):
        if not kept or time - kept[-1] > 0.6 * step:  # telecined frames of two and of three fields both pass
            kept.append(time)
    return [*kept] or times
