"""The free memory, under a container's limit and under ulimit."""

import subprocess
import sys

import pytest

from vsfaststab.core import free_memory

MEGABYTE = 10**6


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used", "cached"),
    [
        ("0::/outer/inner", "outer", "memory.max", "memory.current", "inactive_file"),
        ("0::/unseen/from/a/container", "", "memory.max", "memory.current", "active_file"),
        (
            "4:cpu,memory:/outer",
            "memory/outer",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ],
)
def test_a_limit_on_any_enclosing_group_counts_and_cached_files_are_free(
    tmp_path, monkeypatch, line, folder, limit, used, cached
):
    monkeypatch.setattr(free_memory, "GROUPS", tmp_path)
    monkeypatch.setattr(free_memory, "OWN_GROUPS", tmp_path / "own")
    assert free_memory.free_memory() > 100 * MEGABYTE
    (tmp_path / "own").write_text(f"1:pids:/\n{line}\n")
    (group := tmp_path / folder).joinpath("inner").mkdir(parents=True)
    (group / "inner" / limit).write_text("max\n")
    (group / limit).write_text(f"{90 * MEGABYTE}\n")
    (group / used).write_text(f"{80 * MEGABYTE}\n")
    (group / "memory.stat").write_text(f"anon {50 * MEGABYTE}\n{cached} {30 * MEGABYTE}\n")
    assert free_memory.free_memory() == 40 * MEGABYTE


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_limit_on_the_address_space_counts():
    program = """if True:
        import psutil
        from vsfaststab.core.free_memory import free_memory
        process = psutil.Process()
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 50_000_000, psutil.RLIM_INFINITY))
        print(free_memory())
    """
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
    assert 40 * MEGABYTE < int(printed) <= 50 * MEGABYTE
