"""Everything that the command tells its user goes to standard error, one line at a time."""

import sys

from tqdm import tqdm


def say(text: str) -> None:
    """Print one line, even if a file name or a library's message holds line breaks."""
    tqdm.write("faststab: " + " ".join(text.splitlines()), file=sys.stderr)


def warn(text: str) -> None:
    say(f"warning: {text}")
