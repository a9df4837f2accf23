"""Checking what `Stabilize` is given, and building its graph."""

from dataclasses import replace
from typing import Any

import numpy as np
import vapoursynth as vs

from ..core.stage import reach_of
from ..core.tempo import USUAL_RATE, frames_in
from ..inference import InferenceError, Networks
from ..inference.providers import CPU
from ..options import RULES, Effort, Options
from .frames import Reader
from .graph import SOURCE, USER_MASK, Pipeline, pipeline
from .output import output_node
from .scan import LEAD, Scan
from .scheduler import Node, internal

MIN_SIDE, MAX_SIDE = 16, 16384  # pixels; the kernels address a plane in 31 bits
MAX_ASPECT = 128  # a longer strip's small picture, whose short side has a floor, would be huge
MAX_LENGTH = 10**9  # frames, whose fields must still be numbered in 31 bits
MAX_RING_BYTES = 3.6e9  # beyond this, frames are decoded a second time instead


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
    return max(1, int(MAX_RING_BYTES / (samples * form.bytes_per_sample)))


def _ring_frames(reads: Pipeline) -> int:
    """The source frames from the newest that is analysed to the oldest that a margin may show."""
    return reach_of(reads)[SOURCE].after - reads.source.first + 1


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

    rate, effort, affordable = float(clip.fps) or USUAL_RATE, options.effort(), _affordable_frames(clip)
    if options.fill_radius is None:
        effort = replace(effort, fill_radius=frames_in(effort.fill_radius / USUAL_RATE, rate))

    def reads_for(effort: Effort, per_frame: int) -> Pipeline:
        in_fields = replace(options, tripod=options.tripod and options.tripod * per_frame)
        effort = replace(effort, fill_radius=effort.fill_radius * per_frame)
        return pipeline(in_fields, effort, networks, rate * per_frame, mask is not None)

    while effort.mask_chain and _ring_frames(reads_for(effort, 1)) > affordable:
        effort = replace(effort, mask_chain=effort.mask_chain - 1)  # the cheapest look-ahead to do without
    needed = _ring_frames(reads_for(effort, 1)) + vs.core.num_threads
    lead = LEAD if vs.core.num_threads > 1 and needed + LEAD <= affordable else 0
    ring = internal("InternalRing")(clip, min(needed + lead, affordable, clip.num_frames))

    def scan(per_frame: int) -> Scan:
        reads, reader = reads_for(effort, per_frame), Reader(effort.analysis_area, rate, per_frame)
        clips: dict[Any, Node] = {SOURCE: Node.of_clip(ring, per_frame, reader.read)}
        if mask is not None:
            clips[USER_MASK] = Node.of_clip(mask, per_frame, lambda frame, _: np.asarray(frame[0]))
        return Scan(reads, reader, clips, lead, has_room=needed <= affordable)

    # Reading a frame now to learn whether the clip is interlaced would break the promise of a bounded window.
    return output_node(ring, scan(1), scan(2), networks, options)
