"""What the plug-in's functions do with their arguments before they build a graph."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import vapoursynth as vs

from ..core.stage import Stage
from ..core.text import escaped
from ..inference import InferenceError, Networks, unknown_models
from ..options import Options
from .graph import USER_MASK
from .scheduler import Node


@contextlib.contextmanager
def errors_of(function: str) -> Iterator[None]:
    """Turns an unusable argument into an error that names the function."""
    try:
        yield
    except (ValueError, OSError, InferenceError) as error:
        raise vs.Error(f"{function}: {error}") from None


def check_names(given: Mapping[str, Any], arguments: Sequence[str]) -> None:
    if unknown := sorted(given.keys() - arguments):
        raise ValueError(f'an option must be one of {", ".join(arguments[1:])}; got "{unknown[0]}"')


def open_networks(function: str, options: Options) -> Networks:
    networks = Networks(options.device, options.device_id, options.model_dir)
    if networks.choice:
        vs.core.log_message(vs.MESSAGE_TYPE_INFORMATION, f"{function}: {networks.choice}")
    for warning in unknown_models(options.model_dir):
        vs.core.log_message(vs.MESSAGE_TYPE_WARNING, escaped(f"{function}: {warning}"))
    return networks


def in_fields(options: Options, per_frame: int) -> Options:
    """The options with frames and lines counted as the graph for fields counts them, if `per_frame` is 2."""
    edges = options.edges and options.edges.in_fields(per_frame)
    zones = options.zones and options.zones.in_fields(per_frame)
    return replace(options, tripod=options.tripod and options.tripod * per_frame, edges=edges, zones=zones)


def mask_input(mask: vs.VideoNode | None, per_frame: int) -> dict[Stage[Any], Node]:
    return {} if mask is None else {USER_MASK: Node.of_clip(mask, per_frame, lambda frame, _: np.asarray(frame[0]))}
