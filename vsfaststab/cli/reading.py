"""What `stabilize`, `analyse` and `export` share: how an input is opened, and how it is handed to a filter.

Stored motion is always that of the upright video, so that it fits every copy, however that copy is rotated in its file.
"""

import argparse
import contextlib
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import vapoursynth as vs

from ..core.geometry import Array
from ..media.messages import Notice
from ..media.metadata import FieldOrder
from ..media.read.mask import mask_clip, read_mask
from ..media.read.opening import open_source
from ..media.read.orientation import Orientation
from ..media.read.source import Source
from ..options import Options
from .console import report
from .flags import chosen_options

DIRECTED_OPTIONS = "subject_box", "axes", "roll", "offset", "level", "fov"  # these depend on which way is up


class Reading(NamedTuple):
    options: dict[str, Any]  # the filter's
    mask: Array | None  # (rows, columns) bool
    motion: Path | None
    order: FieldOrder | None
    rate: Fraction | None
    track: int | None
    protected: list[Path]  # files that are read, and so are never replaced
    may_wait: bool  # for a named pipe that has no writer yet

    @classmethod
    def of(cls, args: argparse.Namespace, inputs: list[Path]) -> "Reading":
        options, motion = chosen_options(args), getattr(args, "motion", None)
        if motion and args.mask:
            raise ValueError("--mask has no effect on stored motion; give it to faststab analyse instead")
        mask = read_mask(args.mask) if args.mask else None
        order = None if args.field_order == "auto" else args.field_order
        protected = [*inputs, *filter(None, (args.mask, motion))]
        return cls(options, mask, motion, order, args.rate, args.track, protected, len(inputs) == 1)

    def open(self, path: Path, needs_index: bool = False) -> contextlib.AbstractContextManager[Source]:
        return open_source(path, self.rate, self.order, self.track, needs_index, self.may_wait, report)

    @property
    def needs_upright(self) -> bool:
        return any(self.options.get(name) for name in DIRECTED_OPTIONS)

    def as_stored(self, source: Source) -> tuple[vs.VideoNode | None, dict[str, Any]]:
        """The mask and the options for the video as it is stored, whose rows the fields and rolling shutter follow."""
        mask = None if self.mask is None else mask_clip(self.mask, source.orientation, source.format)
        edges = self.options.get("edges")
        return mask, self.options | {"edges": edges and source.orientation.stored_sides(edges)}

    def unused_zones(self, source: Source) -> list[Notice]:
        """A warning and no error, since the length is known only when the work has been done."""
        zones, length = Options(**self.options).zones, source.reader.length
        if not zones or length is None or (start := zones.each()[-1].start) < length:
            return []
        return [Notice(f"the zone from frame {start} had no effect, since the last frame is {length - 1}")]

    def upright_mask(self, source: Source) -> vs.VideoNode | None:
        return None if self.mask is None else mask_clip(self.mask, Orientation(), source.format)


def upright_clip(source: Source) -> vs.VideoNode:
    orientation = source.orientation
    if (orientation.quarters % 2 or orientation.angle) and source.interlacing.output != "progressive":
        raise ValueError(f"{source.name} is interlaced and rotated, so it cannot be set upright; deinterlace it")
    return source.upright(source.clip) if any(orientation) else source.clip


def check_length(source: Source, motion: vs.VideoNode) -> None:
    """As far as that is possible without decoding. Damage may add or lose frames, so a mismatch is confirmed."""
    if source.expected_length not in (None, motion.num_frames):
        source.count_frames()
    if source.reader.length not in (None, motion.num_frames):
        raise ValueError(f"the motion has {motion.num_frames} frames, and {source.name} has {source.reader.length}")
