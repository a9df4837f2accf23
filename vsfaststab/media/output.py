"""Where the result goes. A file, or a sequence of them, appears under its name only once it is complete."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .encoder import STANDARD_OUTPUT
from .ffmpeg import url
from .sequence import Pattern


class Destination(NamedTuple):
    url: str  # for ffmpeg
    scratch: Path  # a folder for files that are needed meanwhile
    suffix: str = ""
    arguments: tuple[str, ...] = ()


def check_output(output: Path, sources: Sequence[Path], overwrite: bool) -> None:
    if not output.parent.is_dir():
        raise ValueError(f"the folder {output.parent} does not exist")
    if not os.path.lexists(output):
        return
    if output.exists() and any(source.exists() and output.samefile(source) for source in sources):
        raise ValueError(f"{output} is the input, which is never overwritten")
    if output.exists() and not output.is_file():
        raise ValueError(f"{output} is not a regular file; to write to a pipe, give - as the output")
    if not overwrite:
        raise ValueError(f"{output} exists; pass --overwrite to replace it")


@contextlib.contextmanager
def _hidden_folders(beside: Path) -> Iterator[tuple[Path, Path]]:
    """One for the output, and one for scratch files."""
    try:
        hidden = tempfile.TemporaryDirectory(prefix=".faststab-", dir=beside, ignore_cleanup_errors=True)
    except OSError as error:
        raise OSError(f"cannot write in {beside}: {error.strerror}") from None
    with hidden as folder:
        (scratch := Path(folder, "scratch")).mkdir()
        yield Path(folder), scratch


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())  # a network disk may report that it is full only now


@contextlib.contextmanager
def standard_output() -> Iterator[Destination]:
    if sys.stdout is None or sys.stdout.isatty():
        raise ValueError("standard output is not a pipe; pipe it into a program, or name a file")
    with tempfile.TemporaryDirectory(prefix="faststab-", ignore_cleanup_errors=True) as scratch:
        yield Destination(STANDARD_OUTPUT, Path(scratch))


@contextlib.contextmanager
def partial_file(output: Path, sources: Sequence[Path], overwrite: bool) -> Iterator[Destination]:
    """A file in a hidden folder beside `output`, which becomes `output` if the block succeeds."""
    check_output(output, sources, overwrite)
    with _hidden_folders(output.parent) as (folder, scratch):
        partial = folder / f"partial{output.suffix}"  # ffmpeg may go by the extension
        yield Destination(url(partial), scratch, output.suffix)
        if {*folder.iterdir()} != {partial, scratch} or partial.stat().st_size == 0:
            raise OSError("ffmpeg did not write exactly one file; check the arguments after --")
        _flush(partial)
        check_output(output, sources, overwrite)  # the name may have been taken meanwhile
        partial.replace(output)


@contextlib.contextmanager
def partial_sequence(output: Path, numbers: range, sources: Sequence[Path], overwrite: bool) -> Iterator[Destination]:
    """As `partial_file`, for pictures that are given the first of `numbers`, or all of them."""
    pattern = Pattern.of(output)
    assert pattern
    taken = [Pattern.of(source) for source in sources if not os.path.lexists(source)]
    inputs = {each.path(n).resolve() for each in taken if each for n in each.numbers()}

    def check(wanted: range) -> None:
        check_output(pattern.path(wanted.start), (), overwrite=True)
        for path in (pattern.path(number) for number in pattern.numbers() if number in wanted):
            check_output(path, [path] if path.resolve() in inputs else sources, overwrite)

    check(numbers)
    with _hidden_folders(output.parent) as (folder, scratch):
        partial = Pattern(folder, "", 1, output.suffix)
        name = url(folder / "_").removesuffix("_").replace("%", "%%") + "%d" + output.suffix.replace("%", "%%")
        yield Destination(name, scratch, output.suffix, ("-start_number", str(numbers.start)))
        if not (written := partial.numbers()):
            raise OSError("ffmpeg wrote no picture; check the arguments after --")
        for number in written:
            _flush(partial.path(number))
        check(range(written[0], written[-1] + 1))
        for number in written:
            partial.path(number).replace(pattern.path(number))
