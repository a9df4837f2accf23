"""What a player must be told about the picture: colour, HDR, pixel aspect and field order."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .ffmpeg import query, url
from .messages import warn
from .source import Source

UNSPECIFIED = 2  # in ITU-T H.273, whose codes VapourSynth and Matroska share
_PER_FRAME_METADATA = {"DolbyVisionRPU": "Dolby Vision", "HDR10Plus": "HDR10+", "ICCProfile": "ICC profile"}

type Chromaticity = tuple[float, float]


@dataclass(frozen=True)
class MasteringDisplay:
    red: Chromaticity
    green: Chromaticity
    blue: Chromaticity
    white: Chromaticity
    max_nits: float
    min_nits: float


@dataclass(frozen=True)
class Picture:
    matrix: int
    transfer: int
    primaries: int
    full_range: bool | None
    chroma_location: int | None
    pixel_aspect: Fraction | None
    top_field_first: bool | None  # None: progressive
    mastering: MasteringDisplay | None
    light_levels: tuple[int, int] | None  # MaxCLL, MaxFALL


def describe_picture(props: dict[str, Any], source: Source, ffmpeg: str) -> Picture:
    """Read the properties of the first frame, and warn of those that no output keeps."""
    for key, name in _PER_FRAME_METADATA.items():
        if key in props:
            warn(f"the {name} metadata is not kept")
    has_aspect = props.get("_SARNum", 0) > 0 and props.get("_SARDen", 0) > 0
    has_levels = "ContentLightLevelMax" in props
    return Picture(
        matrix=int(props.get("_Matrix", UNSPECIFIED)),
        transfer=int(props.get("_Transfer", UNSPECIFIED)),
        primaries=int(props.get("_Primaries", UNSPECIFIED)),
        full_range=bool(props["_Range"]) if "_Range" in props else None,
        chroma_location=int(props["_ChromaLocation"]) if "_ChromaLocation" in props else None,
        pixel_aspect=Fraction(props["_SARNum"], props["_SARDen"]) if has_aspect else None,
        top_field_first={1: False, 2: True}.get(props.get("_FieldBased", 0)),
        mastering=_mastering(props, source, ffmpeg) if "MasteringDisplayPrimariesX" in props else None,
        light_levels=(props["ContentLightLevelMax"], props.get("ContentLightLevelAverage", 0)) if has_levels else None,
    )


def _mastering(props: dict[str, Any], source: Source, ffmpeg: str) -> MasteringDisplay:
    red, green, blue = zip(props["MasteringDisplayPrimariesX"], props["MasteringDisplayPrimariesY"], strict=True)
    white = props["MasteringDisplayWhitePointX"], props["MasteringDisplayWhitePointY"]
    if "MasteringDisplayMaxLuminance" in props:
        nits = props["MasteringDisplayMaxLuminance"], props["MasteringDisplayMinLuminance"]
    else:
        # Some phones write luminance in the wrong unit. BestSource withholds such values; ffmpeg still prints them.
        first_frame = ("-i", url(source.path), "-map", f"0:{source.video.index}", "-frames:v", "1")
        shown = query(ffmpeg, *first_frame, "-vf", "showinfo", "-f", "null", "-").stderr
        found = re.search(r"min_luminance=(\d+\.\d+), max_luminance=(\d+\.\d+)", shown)
        nits = (float(found[2]), float(found[1])) if found else (0.0, 0.0)
    return MasteringDisplay(red, green, blue, white, *nits)
