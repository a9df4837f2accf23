"""What each preset does."""

from dataclasses import dataclass, replace

from .motion.flow import CLOSE, QUICK, USUAL, Search
from .options import Options


@dataclass(frozen=True)
class Effort:
    search: Search
    analysis_area: int  # pixels in the small picture
    mask_chain: int  # links between key frames over which a region must be shared
    pose_turns: int
    iterations: int
    fill_radius: int
    blends_sides: bool  # whether a margin cross-fades the past and the future, or takes the nearest view alone


PRESETS = {
    "fast": Effort(QUICK, 224 * 128, mask_chain=0, pose_turns=1, iterations=1, fill_radius=12, blends_sides=False),
    "balanced": Effort(USUAL, 480 * 270, mask_chain=5, pose_turns=3, iterations=1, fill_radius=30, blends_sides=True),
    "quality": Effort(CLOSE, 480 * 270, mask_chain=5, pose_turns=4, iterations=2, fill_radius=45, blends_sides=True),
}


def effort_for(options: Options) -> Effort:
    """The preset, with the options that override it."""
    chosen = {name: value for name in ("iterations", "fill_radius") if (value := getattr(options, name)) is not None}
    return replace(PRESETS[options.preset], **chosen)
