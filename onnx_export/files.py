"""Where the shipped checkpoints are, and writing files whole or not at all."""

import os
from collections.abc import Mapping
from pathlib import Path

COMMITTED = Path(__file__).parent / "checkpoints"


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """No file gets its name until all are written."""
    partials = {path: path.with_name(f".{path.name}.{os.getpid()}.partial") for path in contents}
    try:
        for path, partial in partials.items():
            if path.is_dir():
                raise OSError("it is a folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(contents[path])
        for path, partial in partials.items():
            partial.replace(path)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        for partial in filter(os.path.exists, partials.values()):
            partial.unlink()
