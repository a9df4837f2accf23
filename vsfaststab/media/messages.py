"""Everything that the command tells its user goes to standard error, one line at a time."""

import sys

from tqdm import tqdm


def report(text: str) -> None:
    """Print one line, even if a file name or a library's message holds line breaks."""
    tqdm.write("faststab: " + " ".join(text.splitlines()), file=sys.stderr)


def warn(text: str) -> None:
    report(f"warning: {text}")


def describe(error: Exception) -> str:
    """The cause alone. VapourSynth puts a whole traceback into an error that crossed from Python code."""
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}"
    lines = str(error).strip().splitlines()
    if "Traceback (most recent call last):" in lines:
        return lines[-1].removeprefix("vapoursynth.Error: ")
    return " ".join(lines)
