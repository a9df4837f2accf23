"""All that the fill knows of each frame, gathered once for the many frames whose margins it may fill."""

from typing import NamedTuple

from ..core.geometry import CELL, COARSE
from ..core.stage import SHORT_BATCH, Stage, per_frame
from ..core.timeline import Motion, Window
from ..kernels.follow import Hop
from ..motion.detail import Detail
from ..motion.small_picture import SmallFrame
from .exposure import Exposure
from .flow import WideFlow
from .propagation import OVERSCAN


class Link(NamedTuple):
    """A frame, and what leads from it to the next."""

    frame: int
    small: SmallFrame
    detail: Detail
    motion: Motion
    hop: Hop | None  # None for a cut or a repeat


def stage(
    small: Stage[SmallFrame],
    details: Stage[Detail],
    motions: Stage[Motion],
    flows: Stage[WideFlow | None],
    exposures: Stage[Exposure],
) -> Stage[Link]:
    reads = (each.own() for each in (small, details, motions, flows, exposures))
    return per_frame("Link", link_at, *reads).batched(SHORT_BATCH)


def link_at(
    frame: int,
    small: Window[SmallFrame],
    details: Window[Detail],
    motions: Window[Motion],
    flows: Window[WideFlow | None],
    exposures: Window[Exposure],
) -> Link:
    wide = tuple(side + 2 * OVERSCAN * COARSE // CELL for side in small[frame].usable.shape)
    if (flow := flows[frame]) and flow.cells.shape[:2] != wide:
        raise ValueError(f"the outpainted flow must have {wide} cells; got {flow.cells.shape[:2]}")
    hop = flow and Hop(flow.cells, flow.pose, motions[frame].duration, *exposures[frame])
    return Link(frame, small[frame], details[frame], motions[frame], hop)
