"""The chance that a margin will show the wrong thing, by its depth beyond each stretch of each frame's edge.

A spot is taken from the neighbour that serves it best. The way there adds up the disorder of the flow, it may be more
blurred than the frame, and what even it did not see must be invented. Each shows as far as the picture has contrast.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry import Array
from .rim import Rim

DEPTHS = np.array([0, 2, 5, 10, 18, 30, 48, 80], np.float32)  # pixels at which the risk is worked out
NEIGHBOURS = 7  # tried on each side, ever further apart
# The odds of a wrong spot at a contrast of 1, for a pixel of summed disorder, one that is invented, and a unit of blur:
DISORDER_ODDS, INVENTED_ODDS, BLUR_ODDS = 6, 2.2, 10
STEEPNESS = 1.5  # the power of those odds: small errors hide, and large ones do not
LOST = 10  # pixels of disorder for a step that could not be measured
HOLE, HOLE_DEPTH = 0.6, 3  # added for what no frame saw, from these pixels out: even a right guess has no life in it


class Risk(NamedTuple):
    """Costs of a margin's depth, for each frame and stretch."""

    chances: Array  # (frames, stretches, DEPTHS)

    @classmethod
    def of(cls, rims: Sequence[Rim], confidence: Array, radius: int) -> "Risk":
        """`confidence` is of the steps between the rims, and the fill looks `radius` of those steps away."""
        _, *values = zip(*rims, strict=True)
        outflow, disorder, contrast, sharpness = (np.array(each, np.float32) for each in values)
        disorder[:-1] += LOST * (1 - confidence[:, None]) ** 2
        travel, doubt = (np.cumsum(each, axis=0) - each for each in (outflow, disorder))
        reaches = np.unique(np.rint(np.linspace(0, 1, NEIGHBOURS + 1) ** 2 * radius)).astype(int)
        others = np.clip(np.append(reaches, -reaches[1:])[:, None] + np.arange(len(rims)), 0, len(rims) - 1)
        invented = np.maximum(DEPTHS[:, None, None, None] + (travel[others] - travel), 0)
        blur = np.maximum(sharpness - sharpness[others], 0)[..., None]
        faults = DISORDER_ODDS * np.abs(doubt[others] - doubt) + BLUR_ODDS * blur
        odds = (contrast * (INVENTED_ODDS * invented + faults).min(1)) ** STEEPNESS
        return cls(np.moveaxis(odds / (1 + odds) + HOLE * np.minimum(invented.min(1) / HOLE_DEPTH, 1), 0, -1))

    def at(self, depths: Array) -> tuple[Array, Array, Array]:
        """The wrong pixels to expect in a margin this deep, the chance at its outer edge, and the slope of that."""
        widths, depths = np.diff(DEPTHS), np.maximum(depths, 0)
        band = np.minimum(np.searchsorted(DEPTHS, depths, "right") - 1, len(widths) - 1)[..., None]
        areas = (self.chances[..., 1:] + self.chances[..., :-1]) * (widths / 2)
        before, chance, slope = (
            np.take_along_axis(each, band, -1)[..., 0]
            for each in (areas.cumsum(-1) - areas, self.chances, np.diff(self.chances) / widths)
        )
        into = depths - DEPTHS[band[..., 0]]
        return before + (chance + slope * into / 2) * into, chance + slope * into, slope * (depths > 0)
