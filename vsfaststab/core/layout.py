"""Where the samples of a plane lie in the coordinates of `geometry`."""

import math
from typing import NamedTuple

from .geometry import COARSE

ANALYSIS_AREA = 480 * 270  # pixels: the size at which the networks are trained
# A frame with this share of that area, such as a proxy's, is enlarged to it, so that the fine warp's grid is as fine
# as usual. For a smaller one, the analysis would then take more than three times as long.
MIN_ENLARGED = 0.32
MIN_ANALYSIS_SIDE = 64  # pixels: four coarse cells, the fewest that the networks can halve twice
OVERHANG = COARSE // 2  # pixels by which a frame may reach beyond each side of its small picture, which has whole cells


class Bars(NamedTuple):
    """The number of lines at each edge that are not part of the picture."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0

    def wider(self, other: "Bars") -> "Bars":
        """At each edge, the wider of the two."""
        return Bars(*map(max, self, other))

    def subsampled(self, across: int, down: int) -> "Bars":
        """The same bars in a subsampled plane. A line that a bar partly covers counts as bar."""
        return Bars(*(-(-bar // by) for bar, by in zip(self, (across, down) * 2, strict=True)))


class Layout(NamedTuple):
    """Sample (column, row) lies at `origin + column * step.real + 1j * row * step.imag`."""

    width: int
    height: int
    origin: complex
    step: complex

    @classmethod
    def of_frame(cls, width: int, height: int, pixel_aspect: float = 1, area: int = ANALYSIS_AREA) -> "Layout":
        """The layout of a whole frame, scaled so that the small picture has about `area` pixels, or no more.

        Motion files rely on this rule, so a change to it needs a new version of their format.
        """
        shown = width * pixel_aspect
        most = shown * height
        if area >= ANALYSIS_AREA and most >= MIN_ENLARGED * ANALYSIS_AREA:
            most = max(most, ANALYSIS_AREA)
        scale = max(math.sqrt(min(area, most) / (shown * height)), MIN_ANALYSIS_SIDE / min(shown, height))
        # Grow a little, so that the frame covers a whole number of coarse cells.
        scale = max(round(side * scale / COARSE) * COARSE / side for side in (shown, height))
        return cls.centred(width, height, complex(scale * pixel_aspect, scale))

    @classmethod
    def centred(cls, width: int, height: int, step: complex) -> "Layout":
        return cls(width, height, -complex(step.real * (width - 1), step.imag * (height - 1)) / 2, step)

    def resized(self, width: int, height: int) -> "Layout":
        """The same whole frame, with another number of samples."""
        step = complex(self.step.real * (self.width / width), self.step.imag * (self.height / height))
        return Layout.centred(width, height, step)

    def stretch(self, offset: complex) -> complex:
        """Convert an offset from samples to pixels of the small picture."""
        return complex(offset.real * self.step.real, offset.imag * self.step.imag)

    @property
    def half_size(self) -> complex:
        return self.stretch(complex(self.width, self.height)) / 2

    @property
    def centre(self) -> complex:
        return self.origin + self.half_size - self.step / 2

    @property
    def small_shape(self) -> tuple[int, int]:
        """Rows and columns of the largest small picture that fits."""
        size = 2 * self.half_size / COARSE
        return int(size.imag + 1e-6) * COARSE, int(size.real + 1e-6) * COARSE

    def subsampled(self, across: int, down: int, siting: complex | None = None) -> "Layout":
        """A subsampled plane. `siting` is its first sample's position in this plane's samples; by default, centred."""
        first = complex(across - 1, down - 1) / 2 if siting is None else siting
        step = self.stretch(complex(across, down))
        return Layout(self.width // across, self.height // down, self.origin + self.stretch(first), step)

    def field(self, parity: int) -> "Layout":
        """Every other row, from row `parity`."""
        origin = self.origin + self.stretch(1j * parity)
        return Layout(self.width, (self.height + 1 - parity) // 2, origin, self.stretch(1 + 2j))

    def without(self, bars: Bars) -> "Layout":
        if not any(bars):
            return self
        width, height = self.width - bars.left - bars.right, self.height - bars.top - bars.bottom
        return Layout(width, height, self.origin + self.stretch(complex(bars.left, bars.top)), self.step)


def window(bars: Bars, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The index of what lies between the bars."""
    return slice(bars.top, shape[0] - bars.bottom), slice(bars.left, shape[1] - bars.right)
