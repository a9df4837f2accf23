"""Breaks in time: cuts, and frames that repeat the one before."""

import numpy as np

from ..timeline import Window
from .links import Link

CONTEXT = 4  # links each way that a decision may read


def is_cut(links: Window[Link], frame: int) -> bool:
    """Whether the next frame starts a new shot.

    A cut is a single failed match between two runs of good ones. A flash, a blank frame and a whip pan all fail at
    least twice in a row, and a change of focus or of light leaves the coarse structure alike.
    """
    link = links[frame]
    beside = [links[n].matched for n in (frame - 1, frame + 1) if n in links.frames and not links[n].marks.ends_shot]
    return link.likeness < 0.75 and link.matched < min(0.12, 0.3 * min(beside, default=1))


def is_repeat(links: Window[Link], frame: int) -> bool:
    """Whether the next frame shows the same instant: nothing moves, although things do just before or after."""
    link = links[frame]
    # The two fields of a progressive picture differ by their aliasing, so only their motion can tell.
    is_field_pair = link.marks.field == 0
    if link.marks.ends_shot or _travel(link) > (0.2 if is_field_pair else 0.05):
        return False
    if link.difference == 0:
        return True
    nearby = [links[n] for n in range(frame - CONTEXT, frame + CONTEXT + 1) if n in links.frames]
    busiest = max((each for each in nearby if not each.marks.ends_shot), key=_travel)
    if link.matched < 0.7 * busiest.matched or _travel(busiest) < (0.8 if is_field_pair else 0.3):
        return False
    return is_field_pair or link.difference < 0.3 * busiest.difference


def _travel(link: Link) -> float:
    pose, corner = link.rough_pose, np.hypot(*link.match.flow.shape) * 4
    return float(abs(pose.shift) + abs(pose.linear - 1) * corner / 2)
