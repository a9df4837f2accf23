"""Messages for the user. Each is one line on standard error."""

import io
import logging
import os
import sys
from collections.abc import Iterable

import vapoursynth as vs
from tqdm import tqdm

from ..media.messages import MediaError, Notice, Remedy, SettingError, describe

FAILURES = (ValueError, OSError, vs.Error)  # these get a message; any other exception is a bug
STANDARD_ERROR = 2  # the file descriptor
_HINTS: dict[Remedy, str] = {
    "overwrite": "pass --overwrite to replace it",
    "use_standard_output": "to write to a pipe, give - as the output",
    "name_encoder": "for any other extension, name its encoder after --",
    "check_arguments": "check the arguments after --",
    "choose_tracks": "write .mkv, or choose tracks as in: -- -map 1:a:0, or drop them with: -- -an",
    "drop_tracks": "drop them with: -- -an -sn",
    "convert_to_420": "for those, add: -- -pix_fmt yuv420p",
    "set_field_order": "--field-order overrides this",
    "keep_timestamps": "each must be written with -copyts",
}


def prepare_streams() -> None:
    # With standard error closed, Python would print to standard output, and libraries to the next file opened.
    if sys.stderr is None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), STANDARD_ERROR)
        sys.stderr = os.fdopen(STANDARD_ERROR, "w", errors="backslashreplace", closefd=False)
    # Windows gives a redirected stream the local code page, which cannot hold most file names.
    if os.name == "nt" and "PYTHONIOENCODING" not in os.environ:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def report(text: str) -> None:
    """Print one line, even if a file name or a library's message has line breaks."""
    try:
        tqdm.write("faststab: " + " ".join(text.splitlines()), file=sys.stderr)
    except OSError:  # nobody reads the messages any more, but the video should still be finished
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def warn(warnings: Iterable[Notice], subject: str = "") -> None:
    """`subject` names the input, for a run that has several."""
    for text, remedy in warnings:
        _report_problem("warning", subject, text, remedy)


class _FilterWarnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        report(f"warning: {record.getMessage().removeprefix('Stabilize: ')}")


_FILTER_WARNINGS = _FilterWarnings(logging.WARNING)


def show_filter_warnings() -> None:
    """VapourSynth passes them to Python's logging, which would print them bare."""
    logging.getLogger("vapoursynth").addHandler(_FILTER_WARNINGS)


def report_error(error: Exception, subject: str = "") -> None:
    text = f"--{error}" if isinstance(error, SettingError) else describe(error)
    _report_problem("error", subject, text, error.remedy if isinstance(error, MediaError) else None)


def _report_problem(level: str, subject: str, text: str, remedy: Remedy | None) -> None:
    text = text if text.startswith(subject) else f"{subject}: {text}"
    report(f"{level}: {text}; {_HINTS[remedy]}" if remedy else f"{level}: {text}")
