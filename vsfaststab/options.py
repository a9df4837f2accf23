"""The name, default and range of every option, and the settings of each preset.

The build hook runs this file without the rest of the package, so it may import only the standard library.
"""

import math
import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from itertools import batched, pairwise
from typing import Any, Literal, NamedTuple, get_args

Preset = Literal["fast", "balanced", "quality"]
Border = Literal["fill", "zoom", "mirror", "black"]
Kernel = Literal["bilinear", "bicubic", "lanczos"]
Device = Literal["auto", "cpu", "cuda", "tensorrt"]

# The default of `max_scale`. It has room for hand shake along the lens axis, and for the slight zoom of the fill.
# A smaller `max_shift` lowers the default, because scaling also shifts the edges of the frame.
USUAL_MAX_SCALE = 0.05
MAX_SMOOTHING = 30  # seconds
MAX_FRAME = 2**31 - 1  # VapourSynth numbers frames in 31 bits
MAX_FOV = 150  # degrees; no lens that keeps lines straight is wider
MAX_MEMORY = 10**8  # MB; more than any machine has
MIN_BOX = 0.01  # of the frame; a smaller box would not hold one cell of the flow


class Sides(NamedTuple):
    """A number of lines at each edge, in the order of VapourSynth's `Crop`."""

    left: int
    right: int
    top: int
    bottom: int

    def in_fields(self, per_frame: int) -> "Sides":
        """The same edges, counted in the lines of one field. A frame has `per_frame` fields."""
        return self._replace(top=math.ceil(self.top / per_frame), bottom=math.ceil(self.bottom / per_frame))


class Box(NamedTuple):
    """A rectangle from its top left corner, in shares of the frame's width and height."""

    x: float
    y: float
    width: float
    height: float


class Axes(NamedTuple):
    """A factor on the smoothing of each axis."""

    x: float = 1
    y: float = 1
    roll: float = 1
    zoom: float = 1


class Offset(NamedTuple):
    """To the right and down, in shares of the frame's width and height."""

    x: float = 0
    y: float = 0


class Zone(NamedTuple):
    """The frames from `start` up to `end`, which is left out, have this smoothing in seconds."""

    start: int
    end: int
    smoothing: float


class Zones(tuple[float, ...]):
    """Zones that ascend and do not overlap, as VapourSynth passes them: the numbers of one after those of another."""

    @classmethod
    def of(cls, zones: Iterable[Zone]) -> "Zones":
        return cls(number for zone in sorted(zones) for number in zone)

    def each(self) -> list[Zone]:
        return [Zone(int(start), int(end), smoothing) for start, end, smoothing in batched(self, 3)]

    def in_fields(self, per_frame: int) -> "Zones":
        """The same ranges, counted in fields. A frame has `per_frame` fields."""
        ends = ((start * per_frame, min(end * per_frame, MAX_FRAME), rest) for start, end, rest in self.each())
        return Zones.of(Zone(*zone) for zone in ends if zone[0] < MAX_FRAME)


class Search(NamedTuple):
    """How finely the optical flow is searched for by dense inverse search (DIS), and how often it is refined."""

    halvings: int  # how many times the small picture is halved before the search
    stride: int  # pixels between the patches that DIS matches
    refinements: int = 0  # extra runs of the flow network, each starting from the previous result


@dataclass(frozen=True)
class Effort:
    """The settings that a preset chooses."""

    search: Search
    analysis_area: int  # pixels in the small picture, on which motion is measured
    mask_chain: int  # how many key-frame matches the shared-region masks look ahead
    pose_passes: int  # runs of the pose network in each iteration
    iterations: int  # of the fixed-point iteration
    fill_radius: int  # in frames at 30 fps
    blends_sides: bool  # whether a margin cross-fades between earlier and later frames, or uses only the best frame
    deblur: float = 0


QUICK, USUAL, CLOSE = Search(2, 6), Search(2, 4), Search(1, 5, 1)
PRESETS = {
    "fast": Effort(QUICK, 224 * 128, mask_chain=0, pose_passes=1, iterations=1, fill_radius=12, blends_sides=False),
    "balanced": Effort(USUAL, 480 * 270, mask_chain=2, pose_passes=1, iterations=2, fill_radius=30, blends_sides=True),
    "quality": Effort(
        CLOSE, 720 * 405, mask_chain=5, pose_passes=3, iterations=3, fill_radius=45, blends_sides=True, deblur=1
    ),
}


@dataclass(frozen=True)
class Rule:
    """What one option accepts, and its help text."""

    kind: type
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    unset: str = ""  # what a default of None means, for the help text; empty if the preset decides

    def check(self, name: str, value: object) -> Any:
        """Return `value` as `kind`, or raise a ValueError that shows what is accepted."""
        shown = _shown(value)
        if self.choices:
            if value not in self.choices:
                raise ValueError(f"{name} must be one of {', '.join(self.choices)}; got {shown}")
            return value
        if self.kind is bool:
            if value not in (0, 1):
                raise ValueError(f"{name} must be True or False; got {shown}")
            return bool(value)
        if self.kind is Sides:
            return Sides._make(self._several(name, value, int, 4, "four whole numbers: left, right, top and bottom"))
        if self.kind is Axes:
            return Axes._make(self._several(name, value, float, 4, "four numbers: x, y, roll and zoom"))
        if self.kind is Offset:
            return Offset._make(self._several(name, value, float, 2, "two numbers: x and y"))
        if self.kind is Box:
            return self._box(name, value)
        if self.kind is Zones:
            return self._zones(name, value)
        if self.limits is None:
            if not isinstance(value, str | bytes | os.PathLike) or not os.fspath(value):
                raise ValueError(f"{name} must be a path; got {shown}")
            return os.fsdecode(value)
        low, high = self.limits
        family, noun = (numbers.Integral, "a whole number") if self.kind is int else (numbers.Real, "a number")
        number: Any = value
        if not isinstance(value, family) or not math.isfinite(number) or not low <= number <= high:
            raise ValueError(f"{name} must be {noun} from {low} to {high}; got {shown}")
        return self.kind(value)

    def _several(self, name: str, value: object, kind: type, count: int, meaning: str) -> list[Any]:
        if len(values := _listed(value)) != count:
            raise ValueError(f"{name} must be {meaning}; got {_shown(value)}")
        try:
            return [replace(self, kind=kind).check(f"each of {name}", each) for each in values]
        except ValueError as error:
            raise ValueError(f"{error} in {values}") from None

    def _box(self, name: str, value: object) -> Box:
        box = Box._make(
            self._several(name, value, float, 4, "four numbers: x, y, width and height, as shares of the frame")
        )
        if round(max(box.x + box.width, box.y + box.height), 9) > 1:  # a sum of decimals may exceed 1 by its rounding
            raise ValueError(f"{name} must lie inside the frame: x + width and y + height at most 1; got {list(box)}")
        if min(box.width, box.height) < MIN_BOX:
            raise ValueError(f"{name} must have a width and a height of at least {MIN_BOX}; got {list(box)}")
        return box

    def _zones(self, name: str, value: object) -> Zones:
        if len(values := _listed(value)) % 3:
            raise ValueError(f"{name} must be a start, an end and a smoothing for each zone; got {_shown(value)}")
        frame, zones = Rule(float, "", (0, MAX_FRAME)), []
        for given in batched(values, 3):
            start, end = (frame.check(f"each start and end in {name}", each) for each in given[:2])
            smoothing = replace(self, kind=float).check(f"each smoothing in {name}", given[2])
            if start % 1 or end % 1 or start >= end:
                raise ValueError(f"each of {name} must run from a frame number to a later one; got {_range(*given)}")
            zones.append(Zone(int(start), int(end), smoothing))
        for first, second in pairwise(sorted(zones)):
            if second.start < first.end:
                raise ValueError(f"{name} must not overlap; got {_range(*first)} and {_range(*second)}")
        return Zones.of(zones)


def _shown(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else repr(value)


def _listed(value: object) -> list[Any]:
    """VapourSynth passes a list of one value as that value."""
    return [*value] if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def _range(start: float, end: float, _: float) -> str:
    return f"frames {start:.12g} to {end:.12g}"


def _option(default: object, rule: Rule) -> Any:
    return field(default=default, metadata={"rule": rule})


@dataclass(frozen=True)
class Options:
    """The options of `Stabilize`, except the clips. docs/options.md says what None means for each."""

    smoothing: float = _option(1.0, Rule(float, "Seconds over which the camera path is smoothed.", (0, MAX_SMOOTHING)))
    preset: Preset = _option("balanced", Rule(str, "Trades speed against quality.", choices=get_args(Preset)))
    warp: float = _option(1.0, Rule(float, "Strength of the local warp that removes wobble; 0 turns it off.", (0, 1)))
    iterations: int | None = _option(
        None,
        Rule(int, "How many times the correction is estimated. More is steadier, but bends the picture more.", (1, 8)),
    )
    tripod: int | None = _option(None, Rule(int, "Lock the view to this frame number.", (0, MAX_FRAME), unset="off"))
    max_shift: float = _option(0.15, Rule(float, "Soft limit on the shift, as a fraction of the frame.", (0, 0.5)))
    max_angle: float = _option(10.0, Rule(float, "Soft limit on the rotation, in degrees.", (0, 45)))
    scene_detect: bool = _option(True, Rule(bool, "Detect cuts, and stabilize each shot separately."))
    border: Border = _option("fill", Rule(str, "What the empty margins show.", choices=get_args(Border)))
    fill_radius: int | None = _option(
        None, Rule(int, "How many frames before and after a frame may be used to fill its margin.", (0, 120))
    )
    kernel: Kernel = _option("bicubic", Rule(str, "The resampling kernel.", choices=get_args(Kernel)))
    device: Device = _option("auto", Rule(str, "Where the networks run.", choices=get_args(Device)))
    device_id: int = _option(0, Rule(int, "Which GPU to use.", (0, 255)))
    model_dir: str | None = _option(None, Rule(str, "A folder of your own ONNX models.", unset="the shipped models"))
    debug: bool = _option(False, Rule(bool, "Draw the mask, the motion and the margin on the output."))
    max_scale: float | None = _option(
        None,
        Rule(
            float,
            "Soft limit on the change of scale, as a fraction of the frame.",
            (0, 0.5),
            unset=f"{USUAL_MAX_SCALE}, or the limit on the shift if that is smaller",
        ),
    )
    deblur: float | None = _option(None, Rule(float, "How much motion blur from shake is removed.", (0, 1)))
    edges: Sides | None = _option(
        None, Rule(Sides, "Faulty lines at each edge to discard and treat as margin.", (0, 8192), unset="detected")
    )
    overlays: bool = _option(True, Rule(bool, "Detect logos, text, panels and openings, and keep them in place."))
    subject: float = _option(0.0, Rule(float, "How far the subject is held still, instead of the scene.", (0, 1)))
    subject_box: Box | None = _option(
        None, Rule(Box, "Where to look for the subject, in shares of the frame.", (0, 1), unset="near the middle")
    )
    zones: Zones | None = _option(
        None,
        Rule(
            Zones,
            "The smoothing of the frames from START up to END; 0 leaves them as shot. Give it once for each zone.",
            (0, MAX_SMOOTHING),
            unset="no zones",
        ),
    )
    axes: Axes | None = _option(
        None, Rule(Axes, "A factor on the smoothing of each axis; 0 leaves it alone.", (0, 10), unset="1 for each")
    )
    roll: float = _option(0.0, Rule(float, "Turn the picture clockwise by this many degrees.", (-45, 45)))
    offset: Offset | None = _option(
        None, Rule(Offset, "Move the picture to the right and down, in shares of the frame.", (-0.3, 0.3), unset="0,0")
    )
    level: float = _option(0.0, Rule(float, "How far the picture is turned upright, by the scene's lines.", (0, 1)))
    fov: float | None = _option(
        None, Rule(float, "The lens's field of view across the frame, in degrees.", (0, MAX_FOV), unset="estimated")
    )
    max_memory: int | None = _option(
        None,
        Rule(
            int, "The most memory that held frames may take, in MB.", (1, MAX_MEMORY), unset="follows the free memory"
        ),
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            checked = option.default if value is None else RULES[option.name].check(option.name, value)
            object.__setattr__(self, option.name, checked)

    def effort(self) -> Effort:
        """The preset's settings, overridden by any options that the user has set."""
        names = "iterations", "fill_radius", "deblur"
        chosen = {name: value for name in names if (value := getattr(self, name)) is not None}
        return replace(PRESETS[self.preset], **chosen)


RULES: dict[str, Rule] = {option.name: option.metadata["rule"] for option in fields(Options)}
# Scripts may pass arguments by position, so a new one goes at the very end. These clips each follow an option.
_CLIPS_AFTER = {"debug": "mask", "overlays": "motion"}
ARGUMENTS = "clip", *(name for option in RULES for name in (option, _CLIPS_AFTER.get(option)) if name)
# Those that bear on measuring. Stored motion keeps the first four.
ANALYSE_ARGUMENTS = (
    "clip",
    "preset",
    "tripod",
    "edges",
    "overlays",
    "mask",
    "device",
    "device_id",
    "model_dir",
    "max_memory",
)
RESTORE_ARGUMENTS = "steady", "original", "kernel"
