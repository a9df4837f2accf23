"""Run commands, and measure their wall time and peak memory.

A child's peak memory starts at its parent's, so each command is started by a small interpreter that runs this file.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

type Command = list[str]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    log: str


def measure(commands: Sequence[Command], folder: Path) -> Run:
    """Run `commands` one after the other in `folder`: their total time, highest peak and standard error."""
    seconds, megabytes, log = 0.0, 0.0, ""
    for command in commands:
        launcher = [sys.executable, "-I", "-S", __file__, *command]
        done = subprocess.run(launcher, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise failure(command, done.returncode, done.stderr)
        elapsed, peak = map(float, done.stdout.split())
        seconds, megabytes, log = seconds + elapsed, max(megabytes, peak), log + done.stderr
    return Run(seconds, megabytes, log)


def failure(command: Command, status: int, log: str) -> OSError:
    last_line = log.strip().rpartition("\n")[2]
    return OSError(f"{Path(command[0]).name} exited with status {status}: {last_line}")


def _launch(command: Command) -> int:
    start = time.perf_counter()
    status = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    print(seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6)
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(_launch(sys.argv[1:]))
