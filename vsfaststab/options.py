"""Every option's name, default and range, stated once."""

import math
import numbers
import os
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

Preset = Literal["fast", "balanced", "quality"]
Border = Literal["fill", "zoom", "mirror", "black"]
Kernel = Literal["bilinear", "bicubic", "lanczos"]
Device = Literal["auto", "cpu", "cuda", "tensorrt"]

MIN_SIDE = 16
MAX_SIDE = 16384
MAX_ASPECT = 128


@dataclass(frozen=True)
class Rule:
    """What one option accepts, and its line of help."""

    kind: type
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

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
    """The scalar options of `Stabilize`. None leaves the choice to the preset, or turns the feature off."""

    smoothing: float = _option(1.0, Rule(float, "Seconds over which the camera path is smoothed.", (0, 30)))
    preset: Preset = _option("balanced", Rule(str, "Trades speed against quality.", choices=get_args(Preset)))
    warp: float = _option(1.0, Rule(float, "Strength of the fine, local correction; 0 moves frames rigidly.", (0, 1)))
    iterations: int | None = _option(None, Rule(int, "Rounds of the fixed-point iteration.", (1, 8)))
    tripod: int | None = _option(None, Rule(int, "Lock the view to this frame number.", (0, 2**31 - 1)))
    max_shift: float = _option(0.15, Rule(float, "Soft limit on the shift, as a share of the frame.", (0, 0.5)))
    max_angle: float = _option(10.0, Rule(float, "Soft limit on the rotation, in degrees.", (0, 45)))
    scene_detect: bool = _option(True, Rule(bool, "Find cuts; scene-change properties are honoured either way."))
    border: Border = _option("fill", Rule(str, "What the margins show.", choices=get_args(Border)))
    fill_radius: int | None = _option(None, Rule(int, "How many frames away the fill may look.", (0, 120)))
    kernel: Kernel = _option("bicubic", Rule(str, "The resampling kernel.", choices=get_args(Kernel)))
    device: Device = _option("auto", Rule(str, "Where the networks run.", choices=get_args(Device)))
    device_id: int = _option(0, Rule(int, "Which GPU to use.", (0, 255)))
    model_dir: str | None = _option(None, Rule(str, "A folder of ONNX files that replace the shipped ones."))
    debug: bool = _option(False, Rule(bool, "Draw the mask, the motion and the filled margin."))

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            checked = option.default if value is None else RULES[option.name].check(option.name, value)
            object.__setattr__(self, option.name, checked)


RULES: dict[str, Rule] = {option.name: option.metadata["rule"] for option in fields(Options)}
