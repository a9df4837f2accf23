"""The user's folder for files that may be deleted at any time."""

import os
import sys
from pathlib import Path


def cache_home() -> Path:
    """Raises a RuntimeError for a user who has no home."""
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen).absolute()
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
