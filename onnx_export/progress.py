"""Progress bars with the time left, on standard error."""

import sys
from collections.abc import Iterable

from tqdm import tqdm

LOG_SECONDS = 30  # between updates that go to a file, which would otherwise fill up with them


def progress[T](items: Iterable[T], label: str, unit: str, total: int, done: int = 0) -> "tqdm[T]":
    interval = 0.5 if sys.stderr.isatty() else LOG_SECONDS
    shown = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt} of {total_fmt} {unit}, {remaining} left{postfix}"
    return tqdm(items, label, total, unit=unit, initial=done, mininterval=interval, bar_format=shown, smoothing=0.05)
