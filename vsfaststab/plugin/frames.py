"""VapourSynth frames as planes, with their properties read and the usual defaults for missing ones."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import vapoursynth as vs

from ..core.geometry import Array
from ..core.layout import Layout
from ..core.limits import MAX_DURATION, MAX_PIXEL_ASPECT, MIN_DURATION, FrameError
from ..core.planes import OTHER_SCAN, Picture, Plane, Role, Scan, SourceFrame, Tags, parity_of

_SCANS: dict[float | None, Scan] = {1: "bff", 2: "tff"}  # by `_FieldBased`
_READ = {"_SARNum", "_SARDen", "_DurationNum", "_DurationDen", "_Range", "_ChromaLocation", "_FieldBased"}
_READ |= {"_SceneChangePrev", "_SceneChangeNext"}


type Numbers = dict[str, float]
type LayoutOf = Callable[[float | None], Layout]  # a whole frame's layout, from the pixel aspect that it states


def _ratio(props: Numbers, prefix: str) -> float | None:
    numerator, denominator = props.get(f"{prefix}Num", 0), props.get(f"{prefix}Den", 0)
    return numerator / denominator if numerator > 0 and denominator > 0 else None


def _alpha(props: vs.FrameProps, frame: vs.VideoFrame) -> vs.VideoFrame | None:
    if "_Alpha" not in props or not isinstance(alpha := props["_Alpha"], vs.VideoFrame):
        return None
    if (alpha.width, alpha.height) != (frame.width, frame.height):
        raise FrameError(f"_Alpha must be {frame.width}x{frame.height}; got {alpha.width}x{alpha.height}")
    if alpha.format.color_family != vs.GRAY:
        raise FrameError(f"_Alpha must be grey, with one plane; got {alpha.format.name}")
    if alpha.format.sample_type == vs.INTEGER and alpha.format.bits_per_sample > 16:
        raise FrameError(f"_Alpha must have 8 to 16 bits a sample, or floats; got {alpha.format.name}")
    return alpha


class Frame:
    """A source frame with its properties and planes cached, since each property is slow to look up."""

    def __init__(self, frame: vs.VideoFrame) -> None:
        props, self.whole = frame.props, frame
        self.numbers = {key: value for key in _READ.intersection(props) if isinstance(value := props[key], int | float)}
        self.alpha, self.scan = _alpha(props, frame), _SCANS.get(self.numbers.get("_FieldBased"), "progressive")
        self.readings: dict[tuple[Reader, int], SourceFrame] = {}

    @property
    def is_interlaced(self) -> bool:
        return self.scan != "progressive"

    @property
    def pixel_aspect(self) -> float | None:
        if (aspect := _ratio(self.numbers, "_SAR")) and not 1 / MAX_PIXEL_ASPECT <= aspect <= MAX_PIXEL_ASPECT:
            limits = f"from 1/{MAX_PIXEL_ASPECT} to {MAX_PIXEL_ASPECT}"
            raise FrameError(f"the pixel aspect must be {limits}; got {aspect:g}")
        return aspect


def layouts_for(clip: vs.VideoNode, analysis_area: int) -> LayoutOf:
    """For a clip that is itself measured."""
    width, height = clip.width, clip.height
    return lru_cache(maxsize=16)(lambda aspect: Layout.of_frame(width, height, aspect or 1, analysis_area))


def sample_levels(
    pixel_format: vs.VideoFormat, role: Role, full_range: bool
) -> tuple[float, float, tuple[float, float]]:
    """A plane's `zero`, `span` and `limits` as `Plane` defines them, in sample values."""
    if pixel_format.sample_type == vs.FLOAT:
        largest = 65504 if pixel_format.bits_per_sample == 16 else 3e38
        return 0, 1, (0, 1) if role == "alpha" else (-largest, largest)
    peak, unit = 2**pixel_format.bits_per_sample - 1, 2 ** (pixel_format.bits_per_sample - 8)
    if role == "chroma":
        return 128 * unit, peak if full_range else 224 * unit, (0, peak)
    return (0, peak, (0, peak)) if full_range or role == "alpha" else (16 * unit, 219 * unit, (0, peak))


def _chroma_layout(layout: Layout, across: int, down: int, location: float) -> Layout:
    # _ChromaLocation 0 to 5 means left, centre, top left, top, bottom left, bottom.
    x, y = 0.5 * (location % 2), {0: 0.5, 1: 0, 2: 1}.get(int(location) // 2, 0.5)
    return layout.subsampled(across, down, complex(x * (across - 1), y * (down - 1)))


def _plane_metadata(
    pixel_format: vs.VideoFormat, layout: Layout, full_range: bool, location: float
) -> list[tuple[Any, ...]]:
    """For each colour plane, the fields of `Plane` other than its samples."""
    metadata = [(layout, "light", *sample_levels(pixel_format, "light", full_range))] * pixel_format.num_planes
    if pixel_format.color_family == vs.YUV:
        where = _chroma_layout(layout, 1 << pixel_format.subsampling_w, 1 << pixel_format.subsampling_h, location)
        metadata[1:] = [(where, "chroma", *sample_levels(pixel_format, "chroma", full_range))] * 2
    return metadata


class Reader:
    """Reads frames as the planes that are stabilized: whole frames, or the two fields of each in order."""

    def __init__(self, layout_of: LayoutOf, frame_rate: float, per_frame: int) -> None:
        self._layout_of, self._frame_rate, self.per_frame = layout_of, frame_rate, per_frame
        # By field parity: the last kind of frame that was read, and its planes' metadata.
        self._last: dict[int, tuple[object, list[tuple[Any, ...]]]] = {}

    def read(self, frame: Frame, number: int) -> SourceFrame:
        if (known := frame.readings.get((self, number))) is not None:
            return known
        layout = self._layout_of(frame.pixel_aspect)
        source = SourceFrame(self._picture(frame, number, layout), layout, self._tags(frame, number))
        return frame.readings.setdefault((self, number), source)

    def canvas(self, frame: Frame, number: int, blank: vs.VideoFrame, alpha: vs.VideoFrame | None) -> Picture:
        """A blank frame and its alpha, laid out as `frame` is."""
        own = self.read(frame, number).picture
        samples = zip(self._samples(blank, alpha, self._parity(frame, number)), own, strict=True)
        return [Plane(each, *plane[1:]) for each, plane in samples]

    def _tags(self, frame: Frame, number: int) -> Tags:
        if frame.is_interlaced != (self.per_frame > 1):
            return OTHER_SCAN
        props, field = frame.numbers, number % self.per_frame
        seconds = _ratio(props, "_Duration")
        return Tags(
            duration=1 if seconds is None else min(max(seconds * self._frame_rate, MIN_DURATION), MAX_DURATION),
            starts_shot=bool(props.get("_SceneChangePrev")) and field == 0,
            ends_shot=bool(props.get("_SceneChangeNext")) and field == self.per_frame - 1,
            field=field if frame.is_interlaced else None,
        )

    def _parity(self, frame: Frame, number: int) -> int:
        return parity_of(frame.scan, number) % self.per_frame

    def _samples(self, frame: vs.VideoFrame, alpha: vs.VideoFrame | None, parity: int) -> list[Array]:
        samples = [np.asarray(frame[n]) for n in range(len(frame))]
        samples += [] if alpha is None else [np.asarray(alpha[0])]
        return samples if self.per_frame == 1 else [each[parity::2] for each in samples]

    def _picture(self, frame: Frame, number: int, layout: Layout) -> Picture:
        props, parity = frame.numbers, self._parity(frame, number)
        stated_range, location = props.get("_Range"), props.get("_ChromaLocation", 0)
        kind = layout, stated_range, location, None if frame.alpha is None else frame.alpha.format.id
        last, metadata = self._last.get(parity, (None, []))
        if kind != last:
            pixel_format = frame.whole.format
            full_range = pixel_format.color_family == vs.RGB if stated_range is None else stated_range == 1
            metadata = _plane_metadata(pixel_format, layout, full_range, location)
            if frame.alpha is not None:
                metadata.append((layout, "alpha", *sample_levels(frame.alpha.format, "alpha", True)))
            if self.per_frame > 1:
                metadata = [(where.field(parity), *rest) for where, *rest in metadata]
            self._last[parity] = kind, metadata
        samples = zip(self._samples(frame.whole, frame.alpha, parity), metadata, strict=True)
        return [Plane(each, *fields) for each, fields in samples]
