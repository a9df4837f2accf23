"""Score a stabilizer's output as it streams out, with no encode between."""

import subprocess
import tempfile
from collections.abc import Generator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from scripts.benchmark.clips import Clip
from scripts.benchmark.process import Command, failure, measure
from scripts.benchmark.stabilizers import Stabilizer, ffmpeg
from vsfaststab.metrics import Comparison, compare

COLUMNS = ("shake", "sway", "wobble", "cropping", "distortion", "stability")
RELATIVE = COLUMNS[:3]


def score(stabilizer: Stabilizer, clip: Clip) -> dict[str, float]:
    """Those of `COLUMNS` that can be measured; the `RELATIVE` ones as output over source."""
    *first_passes, last_pass = stabilizer(clip, True)
    measure(first_passes, clip.path.parent)
    with closing(_luma(ffmpeg(clip, "null", True), clip)) as source, closing(_luma(last_pass, clip)) as output:
        return _figures(compare(source, output))


def _figures(scores: Comparison) -> dict[str, float]:
    figures = {"cropping": scores.cropping, "distortion": scores.distortion, "stability": scores.output.stability}
    for name in RELATIVE:
        before, after = getattr(scores.source, name), getattr(scores.output, name)
        figures[name] = after / before if before and after else None
    return {name: value for name, value in figures.items() if value is not None}


def _luma(command: Command, clip: Clip) -> Generator[NDArray[np.uint8]]:
    """The first plane of each frame of the 8-bit 4:2:0 Y4M that `command` writes."""
    pixels = clip.width * clip.height
    frame_bytes = pixels * 3 // 2
    with tempfile.TemporaryFile() as log:
        with subprocess.Popen(command, cwd=clip.path.parent, stdout=subprocess.PIPE, stderr=log) as process:
            assert process.stdout
            process.stdout.readline()  # the stream's header; each frame has one too
            while process.stdout.readline() and len(frame := process.stdout.read(frame_bytes)) == frame_bytes:
                yield np.frombuffer(frame, np.uint8, pixels).reshape(clip.height, clip.width)
        if process.returncode:
            log.seek(0)
            raise failure(command, process.returncode, log.read().decode(errors="replace"))
