"""Turn a clip the way its rotation tag asks.

BestSource can do this itself, but leaves the pixel aspect and the field order as they were.
"""

from typing import Any

import vapoursynth as vs


def upright(clip: vs.VideoNode, props: dict[str, Any]) -> vs.VideoNode:
    """Apply the `FlipVertical` and then the clockwise `Rotation` of `props`, a source frame's properties."""
    degrees = props.get("Rotation", 0) % 360
    flip = bool(props.get("FlipVertical"))
    if degrees % 90:
        raise ValueError(f"the rotation tag must be a multiple of 90 degrees; got {degrees}")
    if not (degrees or flip):
        return clip
    turned = _turn(clip, degrees, flip)
    if "_Alpha" in props:
        turned = turned.std.ClipToProp(_turn(clip.std.PropToClip(), degrees, flip))
    changes = {"Rotation": 0, "FlipVertical": 0}
    if degrees % 180:
        changes["_FieldBased"] = 0  # the fields are columns now, which no format can state
        if "_SARNum" in props and "_SARDen" in props:
            changes |= {"_SARNum": props["_SARDen"], "_SARDen": props["_SARNum"]}
    elif props.get("_FieldBased") and flip != (degrees == 180) and clip.height % 2 == 0:
        changes["_FieldBased"] = 3 - props["_FieldBased"]  # upside down, the top field is the bottom one
    return turned.std.SetFrameProps(**changes)


def _turn(clip: vs.VideoNode, degrees: int, flip: bool) -> vs.VideoNode:
    if flip:
        clip = clip.std.FlipVertical()
    if degrees == 90:
        return clip.std.Transpose().std.FlipHorizontal()
    if degrees == 270:
        return clip.std.Transpose().std.FlipVertical()
    return clip.std.Turn180() if degrees else clip
