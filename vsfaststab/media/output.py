"""The output appears under its name only once it is complete."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def check_output(output: Path, source: Path, overwrite: bool) -> None:
    if not output.parent.is_dir():
        raise ValueError(f"the folder {output.parent} does not exist")
    if not os.path.lexists(output):
        return
    if output.exists() and source.exists() and output.samefile(source):
        raise ValueError(f"{output} is the input, which is never overwritten")
    if output.exists() and not output.is_file():
        raise ValueError(f"{output} is not a regular file")
    if not overwrite:
        raise ValueError(f"{output} exists; pass --overwrite to replace it")


@contextlib.contextmanager
def partial_file(output: Path, source: Path, overwrite: bool) -> Iterator[Path]:
    """A path in a hidden folder beside `output`. The file there becomes `output` if the block succeeds."""
    check_output(output, source, overwrite)
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".faststab-", dir=output.parent, ignore_cleanup_errors=True)
    except OSError as error:
        raise OSError(f"cannot write in {output.parent}: {error.strerror}") from None
    with scratch as folder:
        partial = Path(folder, "partial" + output.suffix)  # ffmpeg may go by the extension
        yield partial
        if list(Path(folder).iterdir()) != [partial] or partial.stat().st_size == 0:
            raise OSError("ffmpeg did not write exactly one file; check the arguments after --")
        with partial.open("r+b") as file:
            os.fsync(file.fileno())  # a network disk may report that it is full only now
        check_output(output, source, overwrite)  # the name may have been taken meanwhile
        partial.replace(output)
