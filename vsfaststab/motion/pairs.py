"""Each frame matched to the next: the flow, a rough pose, and how alike the two are."""

from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import COARSE, Array, Similarity, depth_inside, lattice, sample
from ..core.planes import Tags
from ..core.stage import SHORT_BATCH, Stage, per_batch
from ..core.timeline import Window
from ..inference import Network
from ..options import Search
from .flow import Match
from .quantising import quantised
from .rough_pose import rough_pose
from .search import find_matches
from .small_picture import SmallFrame

FAILED_MATCH = 0.12  # mean confidence, under which two frames may show different shots
MIN_OVERLAP = 0.3  # share of a frame; over a smaller overlap, a correlation may be chance


class Pair(NamedTuple):
    match: Match
    rough_pose: Similarity
    tags: Tags  # of the earlier frame; `ends_shot` also where the later one starts a shot
    matched: float = 0  # mean confidence over the usable cells
    correlation: float = 0  # of the two pictures' coarse structure; taken as 1 unless the match has failed
    difference: float = 255  # mean change of grey level, with nothing aligned


def stage(small: Stage[SmallFrame], network: Network, search: Search) -> Stage[Pair]:
    return per_batch("Flow", pairs_of, small.span(0, 1), network, search).batched(SHORT_BATCH)


def pairs_of(frames: range, small: Window[SmallFrame], network: Network, search: Search) -> list[Pair]:
    pairs: list[Pair] = []
    for continues, group in groupby(frames, lambda n: n + 1 in small.frames and _same_shot(small[n], small[n + 1])):
        run = list(group)
        if continues:
            shown = [small[frame] for frame in (*run, run[-1] + 1)]
            pairs += map(_pair, shown, shown[1:], map(quantised, find_matches(network, shown, search)))
        else:
            pairs += [last_of_shot(small[frame].usable.shape, small[frame].tags) for frame in run]
    return pairs


def _same_shot(first: SmallFrame, second: SmallFrame) -> bool:
    return not first.tags.ends_shot and not second.tags.starts_shot and comparable(first, second)


def last_of_shot(cells: tuple[int, ...], tags: Tags) -> Pair:
    nothing = np.zeros(cells, np.float32)
    unmatched = Match(nothing.astype(np.complex64), nothing, nothing)
    return Pair(unmatched, Similarity(), tags._replace(ends_shot=True))


def _pair(first: SmallFrame, second: SmallFrame, found: Match) -> Pair:
    pose = rough_pose(found, found.evidence).pose
    matched = float(found.confidence.sum()) / max(1, int(np.count_nonzero(first.usable)))
    coarse = first.colours[..., 0], second.colours[..., 0]
    correlation = max(_correlation(*coarse, each) for each in (pose, Similarity())) if matched < FAILED_MATCH else 1
    difference = cv2.norm(first.picture.pixels, second.picture.pixels, cv2.NORM_L1) / first.picture.pixels.size
    return Pair(found, pose, first.tags, matched, correlation, difference)


def comparable(first: SmallFrame, second: SmallFrame) -> bool:
    is_measured = not (first.tags.is_other_scan or second.tags.is_other_scan)
    return is_measured and first.usable.shape == second.usable.shape


def _correlation(first: Array, second: Array, pose: Similarity) -> float:
    """The correlation of two (rows, columns) pictures at COARSE spacing, where they overlap under `pose`."""
    moved = pose(lattice(first.shape, COARSE))
    shared = depth_inside(moved, complex(*first.shape[::-1]) * COARSE / 2) > 0
    if shared.mean() < MIN_OVERLAP:
        return 0
    a, b = first[shared], sample(second, COARSE, moved)[shared]
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-12))
