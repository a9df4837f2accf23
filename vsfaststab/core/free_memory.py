"""How much more memory this process may take, by the machine's state and by any limits on the process."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")  # Linux's control groups, which limit containers
# For each version of those, by its controller's name: the files of the limit and of the use, and the entries of
# memory.stat that count cached files. The system drops those before it runs out.
_VERSIONS = {
    "": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
}


def free_memory() -> int:
    """In bytes."""
    return max(min([psutil.virtual_memory().available, *_left_by_groups(), *_left_by_ulimit()]), 0)


def _left_by_groups() -> Iterator[int]:
    """The process's own group and each one above it may have a limit. A container sees its own group as the root."""
    with contextlib.suppress(OSError):
        for line in OWN_GROUPS.read_text(errors="surrogateescape").splitlines():
            _, controllers, name = line.split(":", 2)
            own = PurePosixPath(name.lstrip("/"))
            for controller in _VERSIONS.keys() & controllers.split(","):
                for group in (own, *own.parents):
                    with contextlib.suppress(OSError, ValueError):  # the limit of a group that has none is "max"
                        yield _left_in(GROUPS / controller / group, *_VERSIONS[controller])


def _left_in(group: Path, limit: str, used: str, cached: tuple[str, ...]) -> int:
    left = int((group / limit).read_text()) - int((group / used).read_text())
    entries = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    return left + sum(int(entries.get(name, 0)) for name in cached)


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform == "linux":  # other systems do not enforce these
        used = (process := psutil.Process()).memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size
