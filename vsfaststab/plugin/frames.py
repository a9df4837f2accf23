"""VapourSynth frames as planes, with their properties read and the usual defaults for missing ones."""

from functools import lru_cache
from typing import Any

import numpy as np
import vapoursynth as vs

from ..core.layout import Layout
from ..core.planes import Plane, Role, SourceFrame, Tags

_BOTTOM_FIRST, _TOP_FIRST = 1, 2
_MAX_PIXEL_ASPECT = 16  # either way; far beyond any real format
_MIN_DURATION, _MAX_DURATION = 0.05, 10  # usual frame times; a duration beyond them is a fault of the timestamps


def _number(props: vs.FrameProps, name: str, default: float = 0) -> float:
    value: Any = props[name] if name in props else default  # noqa: SIM401, since `get` raises and catches, slowly
    return value if isinstance(value, int | float) else default


def _ratio(props: vs.FrameProps, prefix: str) -> float | None:
    numerator, denominator = _number(props, f"{prefix}Num"), _number(props, f"{prefix}Den")
    return numerator / denominator if numerator > 0 and denominator > 0 else None


def is_interlaced(frame: vs.VideoFrame) -> bool:
    return _number(frame.props, "_FieldBased") in (_BOTTOM_FIRST, _TOP_FIRST)


def alpha_of(frame: vs.VideoFrame) -> vs.VideoFrame | None:
    if "_Alpha" not in frame.props or not isinstance(alpha := frame.props["_Alpha"], vs.VideoFrame):
        return None
    if (alpha.width, alpha.height) != (frame.width, frame.height):
        raise ValueError(f"_Alpha must be {frame.width}x{frame.height}; got {alpha.width}x{alpha.height}")
    if alpha.format.sample_type == vs.INTEGER and alpha.format.bits_per_sample > 16:
        raise ValueError(f"_Alpha must have 8 to 16 bits a sample, or floats; got {alpha.format.name}")
    return alpha


_cached_layout = lru_cache(maxsize=16)(Layout.of_frame)


def layout_of(frame: vs.VideoFrame, analysis_area: int) -> Layout:
    aspect = _ratio(frame.props, "_SAR") or 1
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


class Reader:
    """Reads frames as the planes that are stabilized: whole frames, or two fields in turn from each."""

    def __init__(self, analysis_area: int, frame_rate: float, per_frame: int) -> None:
        self.analysis_area, self._frame_rate, self.per_frame = analysis_area, frame_rate, per_frame
        self._meanings: dict[tuple[object, ...], list[tuple[Any, ...]]] = {}

    def _meaning(self, frame: vs.VideoFrame, layout: Layout) -> list[tuple[Any, ...]]:
        """Of each plane but alpha, all that follows its samples in `Plane`."""
        form, props = frame.format, frame.props
        full_range, location = (
            _number(props, "_Range", form.color_family == vs.RGB) == 1,
            _number(props, "_ChromaLocation"),
        )
        if (known := self._meanings.get(key := (layout, full_range, location))) is None:
            known = [(layout, "light", *_levels(form, "light", full_range))] * form.num_planes
            if form.color_family == vs.YUV:
                where = _chroma_layout(layout, 1 << form.subsampling_w, 1 << form.subsampling_h, location)
                known[1:] = [(where, "chroma", *_levels(form, "chroma", full_range))] * 2
            self._meanings = {key: known}
        return known

    def planes(
        self, frame: vs.VideoFrame, number: int, canvas: tuple[vs.VideoFrame, vs.VideoFrame | None] | None = None
    ) -> list[Plane]:
        """With `canvas`, the samples are those of that frame and its alpha, laid out as `frame` is."""
        layout, (colour, alpha) = layout_of(frame, self.analysis_area), canvas or (frame, alpha_of(frame))
        planes = [Plane(np.asarray(colour[n]), *meaning) for n, meaning in enumerate(self._meaning(frame, layout))]
        if alpha is not None:
            planes.append(Plane(np.asarray(alpha[0]), layout, "alpha", *_levels(alpha.format, "alpha", True)))
        if self.per_frame == 1:
            return planes
        parity = (number + (_number(frame.props, "_FieldBased") == _BOTTOM_FIRST)) % 2
        return [plane.field(parity) for plane in planes]

    def read(self, frame: vs.VideoFrame, number: int) -> SourceFrame:
        seconds, field = _ratio(frame.props, "_Duration"), number % self.per_frame
        tags = Tags(
            duration=1 if seconds is None else min(max(seconds * self._frame_rate, _MIN_DURATION), _MAX_DURATION),
            starts_shot=bool(_number(frame.props, "_SceneChangePrev")) and field == 0,
            ends_shot=bool(_number(frame.props, "_SceneChangeNext")) and field == self.per_frame - 1,
            field=field if is_interlaced(frame) else None,
        )
        return SourceFrame(self.planes(frame, number), layout_of(frame, self.analysis_area), tags)
