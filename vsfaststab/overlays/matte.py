"""The matte of each logo or line of text: its opacity and colour, at the clip's own resolution.

A matte is made about once a second, from the frames in which the nearby key frames detected the same mark.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..core.geometry import Array, lattice, sample, smeared
from ..core.layout import Bars, Layout
from ..core.planes import Plane, SourceFrame
from ..core.stage import Demanding, Stage, per_frame
from ..core.timeline import Window
from ..motion.small_picture import SmallFrame
from . import patches
from .detection import Detection, covered
from .digits import Digits, find_digits
from .footprint import whole_footprint
from .marks import Mark, is_part, shown_share
from .strokes import find_strokes

KEYS = 3  # key frames of the detection from one matte to the next
BEFORE, AFTER = 4, 3  # key frames on each side of a matte's own, between which its samples lie
MIN_DETECTIONS = 2  # key frames that must detect a mark, unless it is text: a subtitle is soon gone
MAX_SAMPLES, MIN_SAMPLES = 24, 5  # frames; more add little, and with fewer the scene's range is not known
MIN_SHOWN = 0.7  # of the edges that the best frame shows; another subtitle shares about half by chance
SOFT_EDGE = 3  # pixels around a mark that may be part of it
CONTEXT = 12  # pixels of the scene around that, from which the scene behind it is estimated
OUTLASTING = 1 / 8  # share of its frames by which a matte is taken to outlast them, so that a well-founded one is kept
STEADY_STROKE = 0.12  # share of white by which a stroke among changing digits may vary, and still be in all of them

type _Group = list[tuple[Detection, Mark]]  # the detections of one overlay, with its largest mark first


class Matte(NamedTuple):
    layout: Layout  # of the pictures that it fits; each field of an interlaced clip has its own
    patch: Bars
    shape: tuple[int, ...]  # of the small picture
    footprint: Array  # flat indices of the pixels that it may hide in the small picture
    opacities: list[Array]  # for each colour plane of the patch, from 0 to 1
    colours: list[Array]  # the same: the overlay's levels times its opacity
    digits: Digits | None
    frames: range  # those that it was made from

    def rank_at(self, frame: int) -> tuple[int, int, int]:
        """Lowest for the best matte of a frame: the nearest in time, and of those the one made from most frames."""
        first, last = self.frames[0], self.frames[-1]
        distance = max(first - frame, frame - last) - int(OUTLASTING * len(self.frames))
        return max(distance, 0), -len(self.frames), abs(2 * frame - first - last)


def stage(
    source: Stage[SourceFrame], small: Stage[SmallFrame], detections: Stage[Detection]
) -> Stage[list[Matte] | None]:
    spacing = detections.spacing
    detected = detections.span(-(BEFORE - 1) * spacing, (AFTER + 1) * spacing)
    span = -BEFORE * spacing, AFTER * spacing
    mattes: Stage[Any] = per_frame("Matte", mattes_at, detected, small.span(*span), source.span(*span).on_demand())
    return mattes.every(KEYS * spacing).only_if(_has_marks)


def _has_marks(detections: Window[Detection]) -> bool:
    return any(each.marks for each in detections.values())


def mattes_at(
    key: int, detections: Window[Detection], small: Window[SmallFrame]
) -> Demanding[SourceFrame, list[Matte]]:
    mattes = []
    for group in _groups(detections):
        needed = 1 if group[0][1].is_text else min(MIN_DETECTIONS, len(detections.frames))
        if len({each.frames for each, _ in group}) < needed:
            continue
        detected = covered(group[0][0].shape, (mark.footprint for _, mark in group))
        for frames in _frames_showing(group, small):
            if len(sampled := frames[:: math.ceil(len(frames) / MAX_SAMPLES)]) >= MIN_SAMPLES:
                footprint = whole_footprint(detected, [small[n].picture for n in sampled])
                mattes.append((yield from make_matte(sampled, footprint, range(frames[0], frames[-1] + 1))))
    return [matte for matte in mattes if matte]


def _groups(detections: Window[Detection]) -> list[_Group]:
    """Each mark goes with the largest one that it is a part of. One subtitle differs from the next in its place."""
    groups: list[_Group] = []
    found = [(detection, mark) for detection in detections.values() for mark in detection.marks]
    for detection, mark in sorted(found, key=lambda each: -len(each[1].pixels)):
        for group in groups:
            if group[0][0].shape == detection.shape and is_part(mark, group[0][1]):
                group.append((detection, mark))
                break
        else:
            groups.append([(detection, mark)])
    return groups


def _frames_showing(group: _Group, small: Window[SmallFrame]) -> list[list[int]]:
    """The frames in which the group was detected and its largest mark shows, in one list for each layout."""
    (detection, largest), alike = group[0], dict[Layout, list[int]]()
    frames = [n for n in small.frames if any(n in each.frames for each, _ in group)]
    shares = {
        n: shown_share(each, largest) for n in frames if (each := small[n].picture.pixels).shape == detection.shape
    }
    least = MIN_SHOWN * max(shares.values(), default=0)
    for n, share in shares.items():
        if share > least:
            alike.setdefault(small[n].edges.layout, []).append(n)
    return [*alike.values()]


def make_matte(sampled: list[int], footprint: Array, frames: range) -> Demanding[SourceFrame, Matte | None]:
    """From the `sampled` frames. `footprint` is a boolean map of the small picture. None if it has no strokes."""
    first = (yield sampled[0]).picture
    layout, is_rgb = first[0].layout, patches.is_rgb(first)
    footprint = patches.grown(footprint, SOFT_EDGE)
    patch, levels = patches.patch_around(lattice(footprint.shape, 1)[footprint], layout, CONTEXT), []
    for frame in sampled:
        picture = first if frame == sampled[0] else (yield frame).picture
        levels.append([*map(patches.levels_of, patches.planes_in(picture, patch))])
    samples = np.array([patches.light_and_colour(each, is_rgb) for each in levels])
    in_patch = sample(footprint.astype(np.float32), 1, patches.points_of(layout.without(patch))) > 0.5
    if in_patch.all() or not in_patch.any():
        return None
    opacity = find_strokes([*samples.swapaxes(0, 1)], in_patch, patches.scale_of(layout))
    if not opacity.any():
        return None
    is_changing = np.zeros_like(in_patch)
    if digits := find_digits(samples, opacity):
        is_changing = digits.places & (np.ptp(samples, axis=0).max(0) > STEADY_STROKE)
        opacity[is_changing] = 0
    means, hidden = [np.mean(plane, axis=0) for plane in zip(*levels, strict=True)], (opacity > 0) | is_changing
    opacities = [patches.opacity_for(opacity, mean) for mean in means]
    colours = [_colour(*each, hidden) for each in zip(first, means, opacities, strict=False)]
    return Matte(layout, patch, footprint.shape, np.flatnonzero(footprint), opacities, colours, digits, frames)


def _colour(plane: Plane, mean: Array, opacity: Array, hidden: Array) -> Array:
    """What is left of a plane's mean levels without the scene's part, as far as that opacity can account for it."""
    scene = smeared(mean, patches.grown(patches.resized(hidden.astype(np.float32), mean) > 0, 1))
    low, high = ((limit - plane.zero) / plane.span for limit in plane.limits)
    colour = np.clip((mean - (1 - opacity) * scene) / np.maximum(opacity, 1e-6), low, high)
    return np.asarray(opacity * colour, np.float32)
