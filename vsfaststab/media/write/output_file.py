"""The atomic output: a file or an image sequence appears under its name only once it is complete."""

import contextlib
import errno
import itertools
import os
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..ffmpeg import url
from ..messages import MediaError
from ..paths import STANDARD_STREAM, Pattern

STANDARD_OUTPUT = "pipe:1"  # as ffmpeg names it
RETRY_PAUSES = (0.1, 0.2, 0.4, 0.8, 1.5)  # seconds between tries to rename a file that is in use


class Destination(NamedTuple):
    url: str  # for ffmpeg
    scratch: Path  # a folder for temporary files
    suffix: str = ""
    arguments: tuple[str, ...] = ()


def check_output(output: Path, sources: Sequence[Path], overwrite: bool) -> None:
    if not output.parent.is_dir():
        raise ValueError(f"the folder {output.parent} does not exist")
    if not os.path.lexists(output):
        return
    if output.exists() and _is_among(output.stat(), sources):
        raise ValueError(f"{output} is the input, which is never overwritten")
    if output.exists() and not output.is_file():
        raise MediaError(f"{output} is not a regular file", "use_standard_output")
    if not overwrite:
        raise MediaError(f"{output} exists", "overwrite")


def _is_among(file: os.stat_result, sources: Sequence[Path]) -> bool:
    """Whether `file` is one of the sources. Standard input counts, since it may be redirected from a file."""
    for source in sources:
        with contextlib.suppress(OSError):
            if os.path.samestat(file, os.fstat(0) if source == STANDARD_STREAM else source.stat()):
                return True
    return False


class _NotPlacedError(OSError):
    """A finished output could not be given its name, and stays in its hidden folder."""


@contextlib.contextmanager
def _hidden_folders(output: Path) -> Iterator[tuple[Path, Path]]:
    """A hidden folder beside `output`, and a folder inside it for temporary files."""
    # On Windows, a folder from tempfile is private to its owner, and so is any file that is moved out of it.
    folder = output.parent / f".faststab-{secrets.token_hex(4)}"
    try:
        folder.mkdir()
    except OSError as error:
        raise OSError(f"cannot write in {output.parent}: {error.strerror}") from None
    scratch = folder / "scratch"
    to_remove = folder
    try:
        scratch.mkdir()
        _try_name(output.name, scratch)
        yield folder, scratch
    except _NotPlacedError:
        to_remove = scratch
        raise
    finally:
        shutil.rmtree(to_remove, ignore_errors=True)


def _try_name(name: str, folder: Path) -> None:
    """A name that the disk refuses must fail now, and not after the work."""
    try:
        if os.name == "nt" and ":" in name:  # Windows would make a hidden stream within another file
            raise OSError(errno.EINVAL, "it holds a colon")
        (folder / name).touch()
        (folder / name).unlink()
    except OSError as error:
        raise ValueError(f'"{name}" cannot be the name of a file here: {error.strerror}') from None


def _place(partial: Path, output: Path) -> None:
    """On Windows a virus scanner locks a new file for a moment, so renaming is tried several times."""
    for pause in RETRY_PAUSES if os.name == "nt" else ():
        with contextlib.suppress(PermissionError):
            partial.replace(output)
            return
        time.sleep(pause)
    partial.replace(output)


def _rescue(finished: Path, output: Path, error: Exception) -> OSError:
    """Give a finished file, or a folder of pictures, a free name beside `output`."""
    stem, suffix = (output.stem, output.suffix) if finished.is_file() else ("faststab", "")
    names = (output.with_name(f"{stem} ({n}){suffix}") for n in itertools.count(2))
    free = next(name for name in names if not os.path.lexists(name))
    cause = f"cannot write {output}: {error.strerror}" if isinstance(error, OSError) else str(error)
    if isinstance(error, PermissionError):
        cause += " (is it open in another program?)"
    try:
        finished.rename(free)
    except OSError:
        return _NotPlacedError(f"{cause}; what is finished is kept as {finished}")
    return OSError(f"{cause}; what is finished is kept as {free}")


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())  # a network disk may report that it is full only now


@contextlib.contextmanager
def standard_output(sources: Sequence[Path]) -> Iterator[Destination]:
    if sys.stdout is None or sys.stdout.isatty():
        raise ValueError("standard output is not a pipe; pipe it into a program, or name a file")
    if stat.S_ISREG((file := os.fstat(1)).st_mode) and _is_among(file, sources):
        raise ValueError("standard output is redirected to the input, which is never overwritten")
    with tempfile.TemporaryDirectory(prefix="faststab-", ignore_cleanup_errors=True) as scratch:
        yield Destination(STANDARD_OUTPUT, Path(scratch))


@contextlib.contextmanager
def partial_file(output: Path, sources: Sequence[Path], overwrite: bool) -> Iterator[Destination]:
    """As `whole_file`, for ffmpeg."""
    with whole_file(output, sources, overwrite) as (partial, scratch):
        yield Destination(url(partial), scratch, output.suffix)
        if {*partial.parent.iterdir()} != {partial, scratch} or partial.stat().st_size == 0:
            raise MediaError("ffmpeg did not write exactly one file", "check_arguments")


@contextlib.contextmanager
def whole_file(output: Path, sources: Sequence[Path], overwrite: bool) -> Iterator[tuple[Path, Path]]:
    """A file in a hidden folder, which becomes `output` if the block succeeds, and a folder for temporary files."""
    check_output(output, sources, overwrite)
    with _hidden_folders(output) as (folder, scratch):
        partial = folder / f"partial{output.suffix}"  # ffmpeg may go by the extension
        yield partial, scratch
        _flush(partial)
        try:
            check_output(output, sources, overwrite)  # the name may have been taken meanwhile
            _place(partial, output)
        except (ValueError, OSError) as error:
            raise _rescue(partial, output, error) from None


@contextlib.contextmanager
def partial_sequence(output: Path, numbers: range, sources: Sequence[Path], overwrite: bool) -> Iterator[Destination]:
    """Like `partial_file`, for an image sequence. It may end before all of `numbers` are used."""
    pattern = Pattern.of(output)
    assert pattern
    inputs = {each.path(n).resolve() for each in map(Pattern.of_input, sources) if each for n in each.numbers()}

    def check(wanted: range) -> None:
        check_output(pattern.path(wanted.start), (), overwrite=True)
        for path in (pattern.path(number) for number in pattern.numbers() if number in wanted):
            check_output(path, [path] if path.resolve() in inputs else sources, overwrite)

    check(numbers)
    with _hidden_folders(pattern.path(numbers.start)) as (folder, scratch):
        partial = Pattern(folder, "", 1, output.suffix)
        name = url(folder / "_").removesuffix("_").replace("%", "%%") + "%d" + output.suffix.replace("%", "%%")
        yield Destination(name, scratch, output.suffix, ("-start_number", str(numbers.start)))
        if not (written := partial.numbers()):
            raise MediaError("ffmpeg wrote no picture", "check_arguments")
        for number in written:
            _flush(partial.path(number))
        try:
            check(range(written[0], written[-1] + 1))
            for number in written:
                _place(partial.path(number), pattern.path(number))
        except (ValueError, OSError) as error:
            shutil.rmtree(scratch, ignore_errors=True)
            raise _rescue(folder, output, error) from None
