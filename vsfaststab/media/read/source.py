"""An opened input: its frames as a VapourSynth clip, their times, and the warnings about them."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import vapoursynth as vs

from ...core.limits import MAX_LENGTH
from ...core.text import escaped
from ..frame_format import frame_of
from ..messages import Notice, describe
from ..timestamps import STEP_TOLERANCE, repair_times
from .frame_buffer import FrameBuffer, PipeBuffer
from .pipe import Pipe
from .reader import Decoded, Fault, Reader
from .sequence import ImageSequence
from .video_file import VideoFile

NAMED_FRAMES = 5  # in a warning, for each kind of fault
_MICROSECONDS = 1_000_000


class Source:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.name, self.format, self.orientation = reader, reader.name, reader.format, reader.orientation
        self.timeline, self.rate, self.interlacing = reader.timeline, reader.timeline.rate, reader.interlacing
        self.file = reader if isinstance(reader, VideoFile) else None
        self.first_number = reader.first_number if isinstance(reader, ImageSequence) else 1  # for output pictures
        self.metadata = reader.metadata._replace(field_order=self.interlacing.output)  # as stored, before rotation
        self.buffer = (PipeBuffer if isinstance(reader, Pipe) else FrameBuffer)(reader, self._frame)
        self._times, self._reported = list[float](), set[str]()
        if file := self.file:
            stated = (file.index.times[n] for n in itertools.takewhile(self.buffer.has, itertools.count()))
            self._later_times = repair_times(stated, self.rate, self.timeline.held)

    @property
    def expected_length(self) -> int | None:
        return self.reader.length or (len(self.timeline.times) - 1 if self.file else None)

    def count_frames(self) -> int:
        """Decode to the end, unless the length is known."""
        return self.buffer.count(self.expected_length)

    @cached_property
    def clip(self) -> vs.VideoNode:
        """It has the greatest possible length if the true length is still unknown."""
        size, length = self.format.even_size, self.reader.length or MAX_LENGTH
        rate = self.rate.as_integer_ratio()
        blank = vs.core.std.BlankClip(None, *size, self.format.video_format().id, length, *rate, keep=True)
        clip = blank.std.ModifyFrame(blank, lambda n, f: self._frame_with_duration(n))
        clip.std.SetVideoCache(0)  # the buffer is the cache
        return clip

    def upright(self, clip: vs.VideoNode) -> vs.VideoNode:
        """Rotate `self.clip`, or a clip made from it, and give it the output's frame properties."""
        return self.tagged_upright(self.orientation.apply(clip, self.format.has_alpha))

    def tagged_upright(self, clip: vs.VideoNode) -> vs.VideoNode:
        """The same for a clip that is rotated already."""
        _, metadata = self.orientation.upright_format(self.format, self.metadata)
        return clip.std.SetFrameProps(**metadata.props())

    def time(self, n: int) -> float:
        """Seconds at which frame `n` starts, or at which the last frame ends if `n` is the length."""
        if not self.file:
            return float(n / self.rate)
        if n >= len(self._times):
            with self.buffer.lock:
                self._times += itertools.islice(self._later_times, max(n + 1 - len(self._times), 0))
        return self._times[n]

    def origin(self) -> float:
        """Seconds of the source that become time 0 in a whole output."""
        start = self.file.header.start if self.file else None
        return self.time(0) if start is None else min(self.time(0), max(start, 0))

    def initial_warnings(self) -> list[Notice]:
        (width, height), fmt, warnings = self.format.even_size, self.format, [*self.interlacing.warnings]
        if (width, height) != (fmt.width, fmt.height):
            warnings.append(Notice(f"{fmt.width}x{fmt.height} is cropped to {width}x{height}, to fit its subsampling"))
        return warnings + self._new_losses()

    def final_warnings(self, frames: range) -> list[Notice]:
        """Lost metadata that appeared late, as captions may, and the faults in `frames`."""
        return self._new_losses() + self.fault_warnings(frames)

    def fault_warnings(self, frames: range) -> list[Notice]:
        """One warning for all of them."""
        faults = defaultdict[Fault, list[int]](list)
        for n, fault in sorted(self.reader.faults.items()):
            if n in frames or (n == frames.stop and fault == Fault.TRUNCATED):
                faults[fault].append(n)
        if self.file and self.file.scan.is_truncated and frames.stop == self.reader.length:
            faults[Fault.TRUNCATED] = [frames.stop]
        text = ", and ".join(f"{fault} at {self.name_frames(numbers)}" for fault, numbers in faults.items())
        return [Notice(f"{self.name} {text}")] if faults else []

    def name_frames(self, frames: Sequence[int]) -> str:
        """For example "frames 3 (0.12 s), 8 (0.32 s)". In an image sequence, file names replace the times."""

        def place(n: int) -> str:
            reader = self.reader
            return reader.paths[n].name if isinstance(reader, ImageSequence) else f"{self.time(n) - self.time(0):.2f} s"

        named = ", ".join(f"{n} ({place(n)})" for n in frames[:NAMED_FRAMES])
        more = f" and {len(frames) - NAMED_FRAMES} more" if len(frames) > NAMED_FRAMES else ""
        return f"frame{'s' * (len(frames) > 1)} {named}{more}"

    def _new_losses(self) -> list[Notice]:
        new = sorted(self.reader.lost - self._reported)
        self._reported.update(new)
        return [Notice(text) for text in new]

    def _frame(self, decoded: Decoded) -> vs.VideoFrame:
        order = self.interlacing.flagged if decoded.is_flagged else self.interlacing.unflagged
        aspect = decoded.aspect if self.file and not self.file.container_aspect else self.metadata.pixel_aspect
        metadata = self.metadata._replace(field_order=order, pixel_aspect=aspect)
        return frame_of(decoded.planes, self.format, metadata.props())

    def _frame_with_duration(self, n: int) -> vs.VideoFrame:
        try:
            frame, seconds = self.buffer.get(n).copy(), self.time(n + 1) - self.time(n)
        except (OSError, ValueError) as error:
            raise vs.Error(escaped(describe(error))) from None
        duration = round(seconds * self.rate) / self.rate  # undoes a container's rounding
        if not duration or abs(duration - seconds) > STEP_TOLERANCE:
            duration = Fraction(max(round(seconds * _MICROSECONDS), 1), _MICROSECONDS)
        frame.props["_DurationNum"], frame.props["_DurationDen"] = duration.as_integer_ratio()
        return frame
