"""What each preset does."""

from dataclasses import dataclass, replace

from .motion.flow import CLOSE, QUICK, USUAL, Search
from .options import Options


@dataclass(frozen=True)
class Effort:
    search: Search
    analysis_area: int  # pixels in the small picture
    pose_turns: int
    iterations: int
    fill_radius: int


PRESETS = {
    "fast": Effort(QUICK, 352 * 198, pose_turns=1, iterations=1, fill_radius=12),
    "balanced": Effort(USUAL, 480 * 270, pose_turns=2, iterations=1, fill_radius=30),
    "quality": Effort(CLOSE, 480 * 270, pose_turns=3, iterations=2, fill_radius=45),
}


def effort_for(options: Options) -> Effort:
    """The preset, with the options that override it."""
    chosen = {name: value for name in ("iterations", "fill_radius") if (value := getattr(options, name)) is not None}
    return replace(PRESETS[options.preset], **chosen)
