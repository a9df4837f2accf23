"""A frame, or one field of it, as arrays that know where their samples lie and what their values mean."""

from dataclasses import dataclass, replace
from typing import Literal

from .geometry import Array
from .layout import Bars, Layout, window

type Role = Literal["light", "chroma", "alpha"]  # luma, and each plane of RGB, is light


@dataclass(frozen=True, slots=True)
class Plane:
    samples: Array
    layout: Layout
    role: Role
    zero: float  # black, or grey in chroma
    span: float  # from black to white, or across all chroma
    limits: tuple[float, float]  # what the format can hold

    def field(self, parity: int) -> "Plane":
        return replace(self, samples=self.samples[parity::2], layout=self.layout.field(parity))

    def without(self, bars: Bars) -> "Plane":
        return replace(self, samples=self.samples[window(bars, self.samples.shape)], layout=self.layout.without(bars))


def between_bars(planes: list[Plane], bars: Bars) -> list[Plane]:
    """The picture proper. `bars` counts lines of the first plane; a chroma line that a bar touches goes with it."""
    if not any(bars):
        return planes
    step = planes[0].layout.step
    cropped = []
    for plane in planes:
        across, down = round(plane.layout.step.real / step.real), round(plane.layout.step.imag / step.imag)
        cropped.append(plane.without(Bars(*(-(-bar // by) for bar, by in zip(bars, (across, down) * 2, strict=True)))))
    return cropped
