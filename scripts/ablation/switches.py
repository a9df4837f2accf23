"""Context managers that take one part out of the method."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from vsfaststab.core.timeline import Window
from vsfaststab.inference import Network, Networks
from vsfaststab.motion import masks
from vsfaststab.motion.pairs import Pair
from vsfaststab.outpaint import alignment, fusion, selection
from vsfaststab.plugin import arguments
from vsfaststab.stabilizer import fixed_point, path


def replacing(name: str, stand_in: Network) -> AbstractContextManager[Any]:
    def load(*given: Any) -> Networks:
        networks = Networks(*given)
        setattr(networks, name, stand_in)
        return networks

    return patch.object(arguments, "Networks", load)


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


def no_selection() -> AbstractContextManager[Any]:
    """The nearest neighbour that saw a spot fills it."""
    return patch.multiple(selection, UNCERTAINTY_COST=0, BLUR_COST=0, MISMATCH_COST=0)


@contextmanager
def no_margin_fusion() -> Iterator[None]:
    """No probe is seen by any neighbour, so none is measured on the overlap, and the seam is the frame's edge."""
    with (
        patch.object(alignment, "LUCAS_KANADE", alignment.LUCAS_KANADE._replace(min_depth=np.inf)),
        patch.object(alignment, "SEAM", alignment.SEAM._replace(unseen_mismatch=selection.USUAL_MISMATCH)),
        patch.object(fusion, "MAX_FEATHER", 0),
    ):
        yield
