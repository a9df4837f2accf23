"""What the fill knows of each frame, and of its step to the next: the links along which a margin is followed."""

import ctypes
from ctypes import c_float, c_int, c_void_p
from typing import NamedTuple

from ..core import native
from ..core.geometry import CELL, COARSE
from ..core.stage import BATCH, Read, Stage, per_frame
from ..core.timeline import Step, Window
from ..motion.detail import Detail
from ..motion.small_picture import SmallFrame
from .carry import OVERSCAN
from .exposure import Exposure
from .flow import WideFlow


class _Link(ctypes.Structure):
    """As in native/kernels/plan.h."""

    _fields_ = (
        ("picture", native.Samples),
        *native.fields(c_void_p, "colours flow slants"),
        *native.fields(c_int, "frame colour_planes flow_rows flow_columns"),
        *native.fields(c_float, "floor level sharpness linear_x linear_y shift_x shift_y duration confidence gain"),
        ("offsets", c_float * 3),
    )


LINK_BYTES = ctypes.sizeof(_Link)


class Links(NamedTuple):
    """From a key to the next, packed once for the many frames that look at them."""

    packed: bytes
    kept: object  # what they point to


def stage(
    steps: Stage[Step],
    flows: Stage[WideFlow | None],
    exposures: Stage[Exposure],
    details: Stage[Detail],
    small: Stage[SmallFrame],
) -> Stage[Links]:
    reads = (each.span(0, BATCH - 1) for each in (steps, flows, exposures, details, small))
    return per_frame("Links", links_from, *reads).every(BATCH)


def covering(links: Stage[Links], first: int, last: int) -> Read[Links]:
    """The keys that have those frames' links."""
    return links.span(first + 1 - links.spacing, last)


def links_from(
    key: int,
    steps: Window[Step],
    flows: Window[WideFlow | None],
    exposures: Window[Exposure],
    details: Window[Detail],
    small: Window[SmallFrame],
) -> Links:
    known = [(n, steps[n], flows[n], exposures[n], details[n], small[n]) for n in steps.frames if n >= key]
    return Links(b"".join([_link(*each) for each in known]), known)


def _link(
    frame: int, step: Step, flow: WideFlow | None, exposure: Exposure, detail: Detail, small: SmallFrame
) -> _Link:
    picture, border = small.picture, 2 * OVERSCAN * COARSE // CELL
    wide = len(small.usable) + border, small.usable.shape[1] + border
    if flow and flow.cells.shape[:2] != wide:
        raise ValueError(f"the outpainted flow must have {wide} cells; got {flow.cells.shape[:2]}")
    fields = native.address(small.colours), flow and native.address(flow.cells), native.address(detail.slants)
    sizes, look = (small.colours.shape[2], *wide), (picture.floor, picture.level, detail.sharpness)
    move = *step.pose.numbers, step.duration, step.confidence
    return _Link(native.describe(picture.pixels), *fields, frame, *sizes, *look, *move, *exposure)
