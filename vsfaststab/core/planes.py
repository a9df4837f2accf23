"""A frame, or one field of it, as arrays with the positions and the value range of their samples."""

from typing import Literal, NamedTuple

from .geometry import Array
from .layout import Bars, Layout, window

type Role = Literal["light", "chroma", "alpha"]  # luma, and each plane of RGB, is light
type Scan = Literal["progressive", "tff", "bff"]  # the top or the bottom field may come first


class Plane(NamedTuple):
    samples: Array  # (height, width), in the clip's own sample type
    layout: Layout
    role: Role
    zero: float  # the sample value of black, or of grey in chroma
    span: float  # from black to white, or across all chroma
    limits: tuple[float, float]  # what the format can hold

    def without(self, bars: Bars) -> "Plane":
        return self._replace(samples=self.samples[window(bars, self.samples.shape)], layout=self.layout.without(bars))


class Tags(NamedTuple):
    """What a frame's properties tell of its place in time."""

    duration: float = 1  # in usual frame times
    starts_shot: bool = False
    ends_shot: bool = False
    field: int | None = None  # 0 for the earlier field of an interlaced frame, 1 for the later
    is_other_scan: bool = False  # a progressive frame read as fields, or the reverse


OTHER_SCAN = Tags(starts_shot=True, ends_shot=True, is_other_scan=True)  # nothing is measured in such a frame


type Picture = list[Plane]  # the colour planes, and then any alpha


class SourceFrame(NamedTuple):
    picture: Picture
    layout: Layout  # of the whole frame, of which the picture may be one field
    tags: Tags


def parity_of(scan: Scan, number: int) -> int:
    """0 if the field with this number has the even rows, and 1 if it has the odd ones."""
    return (number + (scan == "bff")) % 2


def between_bars(planes: Picture, bars: Bars) -> Picture:
    """Views of the planes without the bars. `bars` counts lines of the first plane, and is rounded up for chroma."""
    if not any(bars):
        return planes
    step = planes[0].layout.step
    cropped = []
    for plane in planes:
        across, down = round(plane.layout.step.real / step.real), round(plane.layout.step.imag / step.imag)
        cropped.append(plane.without(bars.subsampled(across, down)))
    return cropped
