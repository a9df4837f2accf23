"""Waits that Ctrl-C can end. On Windows, Python hears it only between blocking calls."""

import concurrent.futures
import contextlib
import subprocess

POLL_SECONDS = 0.2  # as long as a user may wait for an answer to Ctrl-C


def result_of[T](future: concurrent.futures.Future[T]) -> T:
    while not future.done():
        concurrent.futures.wait([future], POLL_SECONDS)
    return future.result()


def wait_for(process: subprocess.Popen[bytes]) -> None:
    while process.returncode is None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(POLL_SECONDS)
