"""Everything that the command tells its user goes to standard error, one line at a time."""

import os
import re
import sys
from contextvars import ContextVar
from typing import NoReturn

from tqdm import tqdm

subject = ContextVar("subject", default="")  # the input that warnings are about, where there are several


def report(text: str) -> None:
    """Print one line, even if a file name or a library's message holds line breaks."""
    try:
        tqdm.write("faststab: " + " ".join(text.splitlines()), file=sys.stderr)
    except OSError:  # nobody reads the messages any more, which is no reason to lose the video
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def warn(text: str) -> None:
    name = subject.get()
    report(f"warning: {name}: {text}" if name and not text.startswith(name) else f"warning: {text}")


def progress(work: str, total: int | None, unit: str) -> "tqdm[NoReturn]":
    """For a pass that is mostly over before it is worth showing."""
    return tqdm(desc=work, total=total, unit=unit, unit_scale=True, disable=None, leave=False, delay=1)


def describe(error: Exception) -> str:
    """The cause alone. VapourSynth puts a whole traceback into an error that crossed from Python code."""
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}"
    lines = str(error).strip().splitlines()
    if "Traceback (most recent call last):" in lines:
        return re.sub(r"^(vapoursynth\.|Value|OS)Error: ", "", lines[-1])
    return " ".join(lines)
