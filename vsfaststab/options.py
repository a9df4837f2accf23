"""Every option's name, default and range, and what each preset does. The build hook reads this file on its own."""

import math
import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, get_args

Preset = Literal["fast", "balanced", "quality"]
Border = Literal["fill", "zoom", "mirror", "black"]
Kernel = Literal["bilinear", "bicubic", "lanczos"]
Device = Literal["auto", "cpu", "cuda", "tensorrt"]

USUAL_MAX_SCALE = 0.03  # a hand moves along the lens by less; a small `max_shift` lowers it, since scaling shifts edges


class Sides(NamedTuple):
    """A number of lines at each edge, in the order of VapourSynth's `Crop`."""

    left: int
    right: int
    top: int
    bottom: int

    def in_fields(self, per_frame: int) -> "Sides":
        """For each of so many fields of a frame."""
        return self._replace(top=math.ceil(self.top / per_frame), bottom=math.ceil(self.bottom / per_frame))


class Search(NamedTuple):
    """How closely DIS looks for the flow."""

    halvings: int  # of the small picture
    stride: int  # pixels between its patches
    refinements: int = 0  # further runs of the network, each from its own last answer


@dataclass(frozen=True)
class Effort:
    search: Search
    analysis_area: int  # pixels in the small picture
    mask_chain: int  # key-frame matches over which a region must be shared
    pose_turns: int
    iterations: int
    fill_radius: int  # frames at 30 a second
    blends_sides: bool  # whether a margin cross-fades the past and the future, or takes the nearest view alone
    deblur: float = 0


QUICK, USUAL, CLOSE = Search(2, 6), Search(2, 4), Search(1, 5, 1)
PRESETS = {
    "fast": Effort(QUICK, 224 * 128, mask_chain=0, pose_turns=1, iterations=1, fill_radius=12, blends_sides=False),
    "balanced": Effort(USUAL, 480 * 270, mask_chain=3, pose_turns=1, iterations=2, fill_radius=30, blends_sides=True),
    "quality": Effort(
        CLOSE, 720 * 405, mask_chain=5, pose_turns=3, iterations=3, fill_radius=45, blends_sides=True, deblur=1
    ),
}


@dataclass(frozen=True)
class Rule:
    """What one option accepts, and its line of help."""

    kind: type
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    unset: str = ""  # what a default of None amounts to, unless the preset decides

    def check(self, name: str, value: object) -> object:
        """Return `value` as `kind`, or raise a ValueError that shows what is accepted."""
        shown = f'"{value}"' if isinstance(value, str) else repr(value)
        if self.choices:
            if value not in self.choices:
                raise ValueError(f"{name} must be one of {', '.join(self.choices)}; got {shown}")
            return value
        if self.kind is bool:
            if value not in (0, 1):
                raise ValueError(f"{name} must be True or False; got {shown}")
            return bool(value)
        if self.kind is Sides:
            if not isinstance(value, Iterable) or isinstance(value, str | bytes) or len(lines := [*value]) != 4:
                raise ValueError(f"{name} must be four whole numbers: left, right, top and bottom; got {shown}")
            return Sides._make(replace(self, kind=int).check(f"each of {name}", each) for each in lines)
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


def _option(default: object, rule: Rule) -> Any:
    return field(default=default, metadata={"rule": rule})


@dataclass(frozen=True)
class Options:
    """The options of `Stabilize`, but for its clips. None leaves the choice to the preset, or turns the feature off."""

    smoothing: float = _option(1.0, Rule(float, "Seconds over which the camera path is smoothed.", (0, 30)))
    preset: Preset = _option("balanced", Rule(str, "Trades speed against quality.", choices=get_args(Preset)))
    warp: float = _option(1.0, Rule(float, "Strength of the fine, local correction; 0 moves frames rigidly.", (0, 1)))
    iterations: int | None = _option(None, Rule(int, "Rounds of the fixed-point iteration.", (1, 8)))
    tripod: int | None = _option(None, Rule(int, "Lock the view to this frame number.", (0, 2**31 - 1), unset="off"))
    max_shift: float = _option(0.15, Rule(float, "Soft limit on the shift, as a share of the frame.", (0, 0.5)))
    max_angle: float = _option(10.0, Rule(float, "Soft limit on the rotation, in degrees.", (0, 45)))
    scene_detect: bool = _option(True, Rule(bool, "Find cuts; scene-change properties are honoured either way."))
    border: Border = _option("fill", Rule(str, "What the margins show.", choices=get_args(Border)))
    fill_radius: int | None = _option(None, Rule(int, "How many frames away the fill may look.", (0, 120)))
    kernel: Kernel = _option("bicubic", Rule(str, "The resampling kernel.", choices=get_args(Kernel)))
    device: Device = _option("auto", Rule(str, "Where the networks run.", choices=get_args(Device)))
    device_id: int = _option(0, Rule(int, "Which GPU to use.", (0, 255)))
    model_dir: str | None = _option(None, Rule(str, "A folder of ONNX files to use.", unset="the shipped models"))
    debug: bool = _option(False, Rule(bool, "Draw the mask, the motion and the filled margin."))
    max_scale: float | None = _option(
        None,
        Rule(
            float,
            "Soft limit on the change of scale, as a share.",
            (0, 0.5),
            unset=f"{USUAL_MAX_SCALE}, or the limit on the shift if that is less",
        ),
    )
    deblur: float | None = _option(None, Rule(float, "How much of the blur of shake is taken out.", (0, 1)))
    edges: Sides | None = _option(
        None, Rule(Sides, "Lines at each edge that are treated as margin.", (0, 8192), unset="detected")
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            checked = option.default if value is None else RULES[option.name].check(option.name, value)
            object.__setattr__(self, option.name, checked)

    def effort(self) -> Effort:
        """The preset, with the options that override it."""
        names = "iterations", "fill_radius", "deblur"
        chosen = {name: value for name in names if (value := getattr(self, name)) is not None}
        return replace(PRESETS[self.preset], **chosen)


RULES: dict[str, Rule] = {option.name: option.metadata["rule"] for option in fields(Options)}
# Scripts may pass arguments by position, so a new option goes at the very end, after the mask.
_AFTER_MASK = list(RULES).index("max_scale")
ARGUMENTS = "clip", *list(RULES)[:_AFTER_MASK], "mask", *list(RULES)[_AFTER_MASK:]
