"""What holds for all frames of stored motion. It is the manifest of a file, and starts each frame of a motion clip."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

from ..core.layout import Layout
from ..core.limits import MAX_ASPECT, MAX_LENGTH, MAX_SIDE, MIN_SIDE, FrameError
from ..core.tempo import USUAL_RATE
from ..options import RULES, Preset, Rule, Sides

FORMAT, VERSION = "faststab-motion", 3
MAX_BYTES = 4096  # a header takes about 300
KEPT_OPTIONS = "preset", "tripod", "edges", "overlays"
_OPTIONAL = "tripod", "edges"
_RULES = {name: RULES[name] for name in KEPT_OPTIONS} | {
    "frames": Rule(int, "", (1, MAX_LENGTH)),
    "width": Rule(int, "", (MIN_SIDE, MAX_SIDE)),
    "height": Rule(int, "", (MIN_SIDE, MAX_SIDE)),
    "fps_num": Rule(int, "", (0, 2**63 - 1)),
    "fps_den": Rule(int, "", (1, 2**63 - 1)),
    "analysis_area": Rule(int, "", (1, 10**6)),  # over three times that of any preset
    "mask_chain": Rule(int, "", (0, 16)),
    "version": Rule(int, "", (1, VERSION)),
    "has_marks": Rule(bool, ""),
    "has_repeats": Rule(bool, ""),
}


@dataclass(frozen=True)
class Header:
    frames: int
    width: int
    height: int
    fps_num: int  # 0 for a clip that states no rate
    fps_den: int
    preset: Preset
    tripod: int | None
    edges: Sides | None
    overlays: bool
    analysis_area: int  # the preset's, which a later release may change
    mask_chain: int  # the preset's, or less for very large frames
    has_marks: bool  # whether any frame may have a logo or text; if not, fewer source frames are held
    has_repeats: bool  # the same for a frame that repeats another
    version: int = VERSION  # of the records

    @property
    def rate(self) -> float:
        return self.fps_num / self.fps_den or USUAL_RATE

    def layout(self, pixel_aspect: float) -> Layout:
        """Of a whole measured frame."""
        return Layout.of_frame(self.width, self.height, pixel_aspect, self.analysis_area)

    def to_bytes(self) -> bytes:
        """One line of JSON."""
        return json.dumps({"format": FORMAT} | asdict(self)).encode()

    @classmethod
    def from_bytes(cls, text: bytes, name: str) -> "Header":
        """`name` is that of the file or the clip, for errors."""
        stated = _parsed(text)
        if stated.get("format") != FORMAT or not isinstance(version := stated.get("version"), int) or version < 1:
            raise FrameError(f"{name} is damaged, or is not motion from vsfaststab: it has no valid header")
        if version > VERSION:
            raise FrameError(
                f"{name} has version {version} of the motion format, and this release reads up to version {VERSION}; "
                "upgrade vsfaststab, or analyse the video again"
            )
        try:
            header = cls(**{each.name: _checked(each.name, stated.get(each.name)) for each in fields(cls)})
            if header.tripod is not None and header.tripod >= header.frames:
                raise ValueError(f"tripod is {header.tripod}, but there are {header.frames} frames")
            if not 1 / MAX_ASPECT <= header.width / header.height <= MAX_ASPECT:
                raise ValueError(f"the size is {header.width}x{header.height}")
        except (ValueError, OverflowError) as error:
            raise FrameError(f"{name} is damaged: in its header, {error}") from None
        return header


def _parsed(text: bytes) -> dict[str, Any]:
    try:
        stated = json.loads(text[:MAX_BYTES])
    except (ValueError, RecursionError):
        return {}
    return stated if isinstance(stated, dict) else {}


def _checked(name: str, value: object) -> Any:
    return None if value is None and name in _OPTIONAL else _RULES[name].check(name, value)
