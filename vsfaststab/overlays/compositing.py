"""Taking the overlays out of a frame before it is moved, and putting them back in the same place afterwards.

A sample shows `colour + (1 - opacity) * scene`. Under a transparent overlay, that is solved for the scene. What an
opaque one hid is a hole, which outpaint/hidden.py fills.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, smeared
from ..core.layout import Bars
from ..core.planes import Picture
from . import patches
from .matte import Matte

MAX_UNMIXED = 0.75  # the greatest opacity under which the scene is solved for, since that magnifies noise
EVEN = 0.1  # by which the opacity may change between samples there; at a rim it is not known well enough
RINGING = 0.75  # pixels around a stroke that a codec may have disturbed
MISFIT = 0.2  # share of white by which an opaque sample may differ from its matte
MIN_FITTING = 0.75  # share of those samples that must fit, in a frame that has the overlay
BENEFIT_OF_DOUBT = 0.01  # share of white; white text before a white sky cannot be seen, but is probably still there
SHARED = 0.3  # share of a matte's footprint that lies in that of another, if both are for the same place


class Overlay(NamedTuple):
    """A matte, as it applies to one frame. Each list has a (height, width) array for each colour plane of the patch."""

    patch: Bars
    opacities: list[Array]
    colours: list[Array]
    scene: list[Array]  # the frame's levels without the overlay; they mean nothing in the holes
    holes: list[Array]  # boolean
    touched: Array  # boolean, for the first plane: all that the overlay may affect in any frame


def overlays_in(picture: Picture, mattes: Sequence[Matte]) -> list[Overlay]:
    """Those of the mattes that the picture shows. Of several for one place, the first is used."""
    overlays, taken = [], np.empty(0, int)
    for matte in mattes:
        if matte.layout != picture[0].layout or np.isin(matte.footprint, taken).mean() > SHARED:
            continue
        levels = [*map(patches.levels_of, patches.planes_in(picture, matte.patch))]
        if _is_shown(matte, levels, patches.is_rgb(picture)):
            overlays.append(_overlay(matte, levels, patches.is_rgb(picture)))
            taken = np.concatenate([taken, matte.footprint])
    return overlays


def _is_shown(matte: Matte, levels: list[Array], is_rgb: bool) -> bool:
    """Whether the matte predicts the strokes at least as well as the scene around them does."""
    light, colour, opacity = (
        patches.light_of(levels, is_rgb),
        patches.light_of(matte.colours, is_rgb),
        matte.opacities[0],
    )
    is_opaque, is_covered = opacity == 1, opacity > 0
    if np.count_nonzero(np.abs(light - colour)[is_opaque] < MISFIT) < MIN_FITTING * np.count_nonzero(is_opaque):
        return False
    scene = smeared(light, patches.grown(is_covered, 1))
    with_it, without = (np.abs(light - each)[is_covered].sum() for each in (colour + (1 - opacity) * scene, scene))
    return bool(with_it < without + BENEFIT_OF_DOUBT * np.count_nonzero(is_covered))


def _overlay(matte: Matte, levels: list[Array], is_rgb: bool) -> Overlay:
    opacities, touched, ringing = matte.opacities, matte.opacities[0] > 0, RINGING * patches.scale_of(matte.layout)
    if matte.digits:
        strokes = matte.digits.strokes_in(patches.light_and_colour(levels, is_rgb)).astype(np.float32)
        opacities = [np.maximum(patches.opacity_for(strokes, each), each) for each in opacities]
        touched = touched | matte.digits.places
    scene, holes = [], []
    for level, opacity, colour in zip(levels, opacities, matte.colours, strict=True):
        scene.append((level - colour) / np.maximum(1 - opacity, 1 - MAX_UNMIXED))
        is_uneven = cv2.morphologyEx(opacity, cv2.MORPH_GRADIENT, patches.disc(1)) * (opacity > 0) > EVEN
        is_hidden, radius = opacity > MAX_UNMIXED, ringing * len(level) / len(levels[0])
        holes.append(is_uneven | (patches.grown(is_hidden, radius) if radius >= 1 else is_hidden))
    return Overlay(matte.patch, opacities, matte.colours, scene, holes, touched | holes[0])


def without(picture: Picture, overlays: Sequence[Overlay]) -> Picture:
    """A copy that shows each overlay's `scene`, whose holes must have been filled."""
    clean = [plane._replace(samples=plane.samples.copy()) for plane in picture]
    for overlay in overlays:
        planes = patches.planes_in(clean, overlay.patch)
        for plane, scene, opacity, holes in zip(planes, overlay.scene, overlay.opacities, overlay.holes, strict=True):
            patches.store(plane, scene, holes | (opacity > 0))
    return clean


def put_back(output: Picture, own: Picture, overlays: Sequence[Overlay]) -> None:
    """In place. The opaque samples are copied from the frame itself, bit for bit."""
    for overlay in overlays:
        planes = patches.planes_in(output, overlay.patch), patches.planes_in(own, overlay.patch)
        for painted, source, opacity, colour in zip(*planes, overlay.opacities, overlay.colours, strict=True):
            patches.store(painted, colour + (1 - opacity) * patches.levels_of(painted), opacity > 0)
            np.copyto(painted.samples, source.samples, where=opacity == 1)
