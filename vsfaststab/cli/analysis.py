"""Analysing one input into a motion file."""

import contextlib
from pathlib import Path

from tqdm import tqdm

from ..core.limits import MAX_LENGTH
from ..media.read import rendering
from ..media.read.source import Source
from ..options import ANALYSE_ARGUMENTS
from ..plugin.analyse import analysis_filter
from ..plugin.motion_clip import parts_of
from ..stored.file import write_motion
from .console import warn
from .memory import host_of
from .reading import Reading, upright_clip


def write_analysis(source: Source, reading: Reading, path: Path) -> int:
    """Returns the number of frames."""
    options = {name: value for name, value in reading.options.items() if name in ANALYSE_ARGUMENTS}
    host = host_of(source, is_upright=True, encodes=False)
    analysis, header = analysis_filter(upright_clip(source), reading.upright_mask(source), host, **options)
    rendering.prepare(source, analysis, range(MAX_LENGTH), header.tripod)
    warn(source.interlacing.warnings)
    with (
        contextlib.closing(rendering.render(analysis.clip, source, analysis, range(MAX_LENGTH))) as frames,
        tqdm(frames, "analysing", source.expected_length, unit="frame", disable=None, dynamic_ncols=True) as progress,
    ):
        count = write_motion(path, header, (parts_of(frame)[1] for frame in progress))
    warn(source.fault_warnings(range(count)))
    return count
