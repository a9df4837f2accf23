"""Checking what `Stabilize` is given, and building its graph."""

from dataclasses import replace
from typing import Any

import vapoursynth as vs

from ..inference import InferenceError, Networks
from ..inference.providers import CPU
from ..options import MAX_ASPECT, MAX_SIDE, MIN_SIDE, RULES, Options
from ..presets import effort_for
from .context import Context
from .frames import Reader
from .graph import analyse
from .output import Scan, output_node
from .reach import Reach
from .stages import Source, internal

DEFAULT_RATE = 30  # for a clip that states none
MAX_LENGTH = 10**9
_MAX_HELD_BYTES = 3.6e9  # beyond this, frames are decoded a second time instead


def _check_clip(name: str, clip: object) -> None:
    if not isinstance(clip, vs.VideoNode):
        raise ValueError(f"{name} must be a video clip; got {type(clip).__name__}")
    if clip.format.color_family == vs.UNDEFINED or not clip.width:
        raise ValueError(f"{name} must have a constant format and size; got a variable one")


def _check_source(clip: vs.VideoNode, options: Options) -> None:
    form = clip.format
    if form.sample_type == vs.INTEGER and form.bits_per_sample > 16:
        raise ValueError(f"clip must have 8 to 16 bits a sample, or floats; got {form.name}")
    if not MIN_SIDE <= min(clip.width, clip.height) <= max(clip.width, clip.height) <= MAX_SIDE:
        raise ValueError(f"clip must be from {MIN_SIDE} to {MAX_SIDE} pixels a side; got {clip.width}x{clip.height}")
    if not 1 / MAX_ASPECT <= clip.width / clip.height <= MAX_ASPECT:
        raise ValueError(
            f"clip must be at most {MAX_ASPECT} times as long as it is wide; got {clip.width}x{clip.height}"
        )
    if clip.width >> form.subsampling_w < 4 or clip.height >> form.subsampling_h < 2:
        raise ValueError(f"clip must have chroma planes of 4x2 or more; got {form.name} at {clip.width}x{clip.height}")
    if clip.num_frames > MAX_LENGTH:
        raise ValueError(f"clip must have at most {MAX_LENGTH} frames; got {clip.num_frames}")
    if options.tripod is not None and options.tripod >= clip.num_frames:
        raise ValueError(f"tripod must be a frame number from 0 to {clip.num_frames - 1}; got {options.tripod}")


def _affordable_frames(clip: vs.VideoNode) -> int:
    form = clip.format
    samples = clip.width * clip.height * (1 + (form.num_planes - 1) / 2 ** (form.subsampling_w + form.subsampling_h))
    return max(1, int(_MAX_HELD_BYTES / (samples * form.bytes_per_sample)))


def build(clip: vs.VideoNode, mask: vs.VideoNode | None = None, **given: Any) -> vs.VideoNode:
    try:
        if unknown := sorted(given.keys() - RULES.keys()):
            raise ValueError(f'an option must be one of {", ".join(RULES)}, mask; got "{unknown[0]}"')
        options = Options(**given)
        _check_clip("clip", clip)
        _check_source(clip, options)
        if mask is not None:
            _check_clip("mask", mask)
        networks = Networks(options.device, options.device_id, options.model_dir)
    except (ValueError, OSError, InferenceError) as error:
        raise vs.Error(f"Stabilize: {error}") from None
    if options.device == "auto":
        where = "no working CUDA device; running on the CPU" if networks.provider == CPU else "running on CUDA"
        vs.core.log_message(vs.MESSAGE_TYPE_INFORMATION, f"Stabilize: {where}")

    rate, threads = float(clip.fps) or DEFAULT_RATE, vs.core.num_threads
    effort, affordable = effort_for(options), _affordable_frames(clip)
    if Reach.of(options, effort, rate, 1, threads).held > affordable:
        effort = replace(effort, mask_chain=0)  # the masks' look-ahead is the cheapest to do without
    reaches = [Reach.of(options, effort, rate, per_frame, threads) for per_frame in (1, 2)]
    source = Source(internal("InternalHold")(clip, min(reaches[0].held + threads, affordable, clip.num_frames)))
    masked, scans = None if mask is None else Source(mask), []
    # Reading a frame now to learn whether the clip is interlaced would break the promise of a bounded window.
    for fields, reach in zip((False, True), reaches, strict=True):
        reader = Reader(effort.analysis_area, rate, fields)
        context = Context(options, effort, networks, reader, reach, clip.num_frames * reader.per_frame)
        scans.append(Scan(context, analyse(context, source, masked)))
    return output_node(source, scans, networks, options)
