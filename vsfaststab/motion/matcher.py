"""Matching one pair of frames again and again, from other starts or by other pictures of them."""

from typing import NamedTuple

import numpy as np

from ..core.geometry import CELL, Array, sample
from ..inference import Network
from ..options import USUAL, Search
from .flow import Match, match
from .inverse_search import dis_flow
from .small_picture import SmallFrame

MIN_EVIDENCE = 10  # in cells; no match with less evidence counts as good


class Matcher(NamedTuple):
    network: Network
    first: SmallFrame
    second: SmallFrame
    search: Search = USUAL

    @property
    def pixels(self) -> tuple[Array, Array]:
        return self.first.picture.pixels, self.second.picture.pixels

    def starting_at(self, flow: Array) -> Match:
        return self.usable(match(self.network, *self.pixels, flow))

    def by_pictures(self, first: Array, second: Array) -> Match:
        """By other uint8 pictures of the same two frames."""
        return self.usable(match(self.network, first, second, dis_flow(first, second, self.search)))

    def usable(self, found: Match) -> Match:
        """The match, confident only where both frames allow motion to be measured."""
        confidence = found.confidence * self.first.usable
        if not self.second.usable.all():
            confidence *= sample(self.second.usable.astype(np.float32), CELL, found.points + found.flow)
        return found._replace(confidence=confidence)

    def share(self, found: Match) -> float:
        """Of the first frame's texture, that this match explains."""
        return (float(found.evidence.sum()) - MIN_EVIDENCE) / (float((found.texture * self.first.usable).sum()) + 1e-9)
