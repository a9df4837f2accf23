"""Stopping on Ctrl-C and its kin: first clean up, then end as the shell expects."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from types import FrameType
from typing import NoReturn

from ..media.messages import report

STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


class _Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


@contextlib.contextmanager
def stopping_cleanly() -> Iterator[None]:
    # A signal that was ignored at the start, as under nohup, stays ignored.
    previous = {n: signal.signal(n, _stop) for n in STOP_SIGNALS if signal.getsignal(n) != signal.SIG_IGN}
    try:
        yield
    except _Stopped as stopped:
        _die_of(stopped.number)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _stop(number: int, _frame: FrameType | None) -> NoReturn:
    for other in STOP_SIGNALS:
        signal.signal(other, signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    raise _Stopped(number)


def _die_of(number: int) -> NoReturn:
    """End by the signal itself: a shell loop then stops too, and nothing waits for frames still being rendered."""
    try:
        report("interrupted")
        sys.stderr.flush()
    finally:  # after a hang-up there is no terminal to write to
        if os.name == "posix":
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        os._exit(128 + signal.SIGINT)  # Windows cannot end by a signal; this is what a shell reports for Ctrl-C
