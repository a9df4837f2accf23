"""VapourSynth frames as planes, with their properties read and the usual defaults for missing ones."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import vapoursynth as vs

from ..core.layout import Layout
from ..core.planes import Plane, Role, SourceFrame, Tags

_FIELD_ORDERS = _BOTTOM_FIRST, _TOP_FIRST = 1, 2
_READ = {"_SARNum", "_SARDen", "_DurationNum", "_DurationDen", "_Range", "_ChromaLocation", "_FieldBased"}
_READ |= {"_SceneChangePrev", "_SceneChangeNext"}
_MAX_PIXEL_ASPECT = 16  # either way; far beyond any real format
_MIN_DURATION, _MAX_DURATION = 0.05, 10  # usual frame times; a duration beyond them is a fault of the timestamps


type Numbers = dict[str, float]


def _numbers(frame: vs.VideoFrame) -> Numbers:
    """Those of the properties that are read, each of which is slow to look up."""
    props = frame.props
    return {name: value for name in _READ.intersection(props) if isinstance(value := props[name], int | float)}


def _ratio(props: Numbers, prefix: str) -> float | None:
    numerator, denominator = props.get(f"{prefix}Num", 0), props.get(f"{prefix}Den", 0)
    return numerator / denominator if numerator > 0 and denominator > 0 else None


def _parity(props: Numbers, number: int) -> int:
    return (number + (props.get("_FieldBased") == _BOTTOM_FIRST)) % 2


def is_interlaced(frame: vs.VideoFrame) -> bool:
    return "_FieldBased" in (props := frame.props) and props["_FieldBased"] in _FIELD_ORDERS


def alpha_of(frame: vs.VideoFrame) -> vs.VideoFrame | None:
    if "_Alpha" not in frame.props or not isinstance(alpha := frame.props["_Alpha"], vs.VideoFrame):
        return None
    if (alpha.width, alpha.height) != (frame.width, frame.height):
        raise ValueError(f"_Alpha must be {frame.width}x{frame.height}; got {alpha.width}x{alpha.height}")
    if alpha.format.sample_type == vs.INTEGER and alpha.format.bits_per_sample > 16:
        raise ValueError(f"_Alpha must have 8 to 16 bits a sample, or floats; got {alpha.format.name}")
    return alpha


_cached_layout = lru_cache(maxsize=16)(Layout.of_frame)


def _layout(frame: vs.VideoFrame, props: Numbers, analysis_area: int) -> Layout:
    aspect = _ratio(props, "_SAR") or 1
    if not 1 / _MAX_PIXEL_ASPECT <= aspect <= _MAX_PIXEL_ASPECT:
        raise ValueError(f"the pixel aspect must be from 1/{_MAX_PIXEL_ASPECT} to {_MAX_PIXEL_ASPECT}; got {aspect:g}")
    return _cached_layout(frame.width, frame.height, aspect, analysis_area)


def _levels(form: vs.VideoFormat, role: Role, full_range: bool) -> tuple[float, float, tuple[float, float]]:
    """A plane's zero, span and limits."""
    if form.sample_type == vs.FLOAT:
        largest = 65504 if form.bits_per_sample == 16 else 3e38
        return 0, 1, (0, 1) if role == "alpha" else (-largest, largest)
    peak, unit = 2**form.bits_per_sample - 1, 2 ** (form.bits_per_sample - 8)
    if role == "chroma":
        return 128 * unit, peak if full_range else 224 * unit, (0, peak)
    return (0, peak, (0, peak)) if full_range or role == "alpha" else (16 * unit, 219 * unit, (0, peak))


def _chroma_layout(layout: Layout, across: int, down: int, location: float) -> Layout:
    # Locations count left, centre, top left, top, bottom left, bottom.
    x, y = 0.5 * (location % 2), {0: 0.5, 1: 0, 2: 1}.get(int(location) // 2, 0.5)
    return layout.subsampled(across, down, complex(x * (across - 1), y * (down - 1)))


def _meanings(form: vs.VideoFormat, layout: Layout, full_range: bool, location: float) -> list[tuple[Any, ...]]:
    """Of each plane but alpha, all that follows its samples in `Plane`."""
    meanings = [(layout, "light", *_levels(form, "light", full_range))] * form.num_planes
    if form.color_family == vs.YUV:
        where = _chroma_layout(layout, 1 << form.subsampling_w, 1 << form.subsampling_h, location)
        meanings[1:] = [(where, "chroma", *_levels(form, "chroma", full_range))] * 2
    return meanings


class Reader:
    """Reads frames as the planes that are stabilized: whole frames, or two fields in turn from each."""

    def __init__(self, analysis_area: int, frame_rate: float, per_frame: int) -> None:
        self.analysis_area, self._frame_rate, self.per_frame = analysis_area, frame_rate, per_frame
        self._meanings: dict[tuple[object, ...], list[tuple[Any, ...]]] = {}

    def _planes(self, frame: vs.VideoFrame, number: int, props: Numbers, layout: Layout) -> list[Plane]:
        form = frame.format
        key = layout, props.get("_Range", form.color_family == vs.RGB) == 1, props.get("_ChromaLocation", 0)
        if (meanings := self._meanings.get(key)) is None:
            self._meanings = {key: (meanings := _meanings(form, *key))}
        planes = [Plane(np.asarray(frame[n]), *meaning) for n, meaning in enumerate(meanings)]
        if (alpha := alpha_of(frame)) is not None:
            planes.append(Plane(np.asarray(alpha[0]), layout, "alpha", *_levels(alpha.format, "alpha", True)))
        return planes if self.per_frame == 1 else [plane.field(_parity(props, number)) for plane in planes]

    def read(self, frame: vs.VideoFrame, number: int) -> SourceFrame:
        props = _numbers(frame)
        layout = _layout(frame, props, self.analysis_area)
        seconds, field = _ratio(props, "_Duration"), number % self.per_frame
        tags = Tags(
            duration=1 if seconds is None else min(max(seconds * self._frame_rate, _MIN_DURATION), _MAX_DURATION),
            starts_shot=bool(props.get("_SceneChangePrev")) and field == 0,
            ends_shot=bool(props.get("_SceneChangeNext")) and field == self.per_frame - 1,
            field=field if props.get("_FieldBased") in _FIELD_ORDERS else None,
        )
        return SourceFrame(self._planes(frame, number, props, layout), layout, tags)

    def canvas(
        self, frame: vs.VideoFrame, number: int, own: list[Plane], blank: Sequence[vs.VideoFrame]
    ) -> list[Plane]:
        """The planes of a blank frame and its alpha, laid out as the `own` planes of `frame` are."""
        samples = [np.asarray(each[n]) for each in blank for n in range(each.format.num_planes)]
        if self.per_frame > 1:
            samples = [each[_parity(_numbers(frame), number) :: 2] for each in samples]
        return [Plane(each, *plane[1:]) for each, plane in zip(samples, own, strict=False)]
