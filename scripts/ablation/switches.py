"""Context managers that take one part out of the method."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from vsfaststab.core.geometry import Array
from vsfaststab.core.timeline import Window
from vsfaststab.inference import Network, Networks
from vsfaststab.motion import masks
from vsfaststab.motion.pairs import Pair
from vsfaststab.outpaint import fusion, selection
from vsfaststab.outpaint.alignment import Alignment, Overlap
from vsfaststab.outpaint.neighbours import Neighbours
from vsfaststab.plugin import build
from vsfaststab.stabilizer import fixed_point, path


def replacing(name: str, stand_in: Network) -> AbstractContextManager[Any]:
    def load(*arguments: Any) -> Networks:
        networks = Networks(*arguments)
        setattr(networks, name, stand_in)
        return networks

    return patch.object(build, "Networks", load)


def unmasked(frames: range, pairs: Window[Pair], *_: object) -> list[masks.SharedRegion]:
    """Every cell is shared, and each pair of frames picks its own dominant motion."""
    everything = np.full_like(pairs[frames[0]].match.confidence, masks.MAX_MASK)
    return [masks.SharedRegion(everything, pairs[frame].rough_pose) for frame in frames]


@contextmanager
def no_masks() -> Iterator[None]:
    with patch.object(masks, "shared_regions", unmasked), patch.object(fixed_point, "STRAY_PIXELS", np.inf):
        yield


def no_framing() -> AbstractContextManager[Any]:
    return patch.object(path, "reframed", lambda smooth, *_: smooth)


@contextmanager
def no_selection() -> Iterator[None]:
    """The nearest neighbour that saw a spot fills it."""

    def by_time(_: int, near: Neighbours, __: object, rate: float) -> Array:
        costs = selection.LEAST_COST + selection.TIME_COST * near.times[:, None] / rate
        return np.asarray(costs + 0 * near.doubts, np.float32)

    with patch.object(selection, "expected_costs", by_time), patch.object(selection, "MISMATCH_COST", 0):
        yield


@contextmanager
def no_margin_fusion() -> Iterator[None]:
    """Neighbours are not measured on the overlap, and the seam is the frame's edge."""

    def as_followed(_: Overlap, __: object, points: Array) -> Alignment:
        zeros = np.zeros(points.shape, np.float32)
        return Alignment(points, zeros, zeros, zeros + selection.USUAL_MISMATCH)

    with (
        patch.object(Overlap, "align", as_followed),
        patch.object(fusion, "MAX_FEATHER", 0),
    ):
        yield
