"""How far each stage looks in time, and so how much must be kept."""

from typing import NamedTuple

from ..motion.masks import KEY_SPACING
from ..options import Options
from ..presets import Effort
from ..smoothing import kicks, tripod, warp
from ..smoothing.path import PathWindow

BLOCK = KEY_SPACING  # frames that go through a network together
MAX_REPEATS = 8  # a longer run of one picture is a freeze, and may drift
_WARP_SECONDS, _MAX_WARP_SIGMA = 0.11, 8.0
_ZOOM_SECONDS, _MAX_ZOOM_RADIUS = 0.7, 120


class Reach(NamedTuple):
    """Lengths of time, in frames."""

    path: PathWindow
    warp_sigma: float
    zoom: int
    fill: int
    around_move: int  # the steps that composing one move reads
    ahead: int  # the furthest that any output frame looks
    keep: int

    @property
    def held(self) -> int:
        """The source frames between analysis and the last use in a margin."""
        return self.ahead + self.fill + BLOCK

    @classmethod
    def of(cls, options: Options, effort: Effort, frame_rate: float, per_frame: int, threads: int) -> "Reach":
        rate = frame_rate * per_frame
        path = PathWindow.of(options.smoothing, rate)
        sigma = min(max(min(_WARP_SECONDS, options.smoothing / 3) * rate, 0.8), _MAX_WARP_SIGMA)
        zoom = min(max(1, round(_ZOOM_SECONDS * path.smoothing)), _MAX_ZOOM_RADIUS) * (options.border == "zoom")
        fill = effort.fill_radius * per_frame * (options.border == "fill")
        # Asking for the path's whole reach at once lets a decoder run forwards through it after a seek.
        around_move = max(path.reach, MAX_REPEATS + tripod.REACH * (options.tripod is not None))
        rounds = effort.iterations * (warp.radius(sigma) + kicks.HISTORY + BLOCK + 2) + 2 * BLOCK
        ahead = max(max(path.reach, around_move, rounds) + 2 * zoom, fill) + (effort.mask_chain + 1) * BLOCK
        return cls(path, sigma, zoom, fill, around_move, ahead, ahead + max(path.reach, fill) + 2 * BLOCK + 2 * threads)
