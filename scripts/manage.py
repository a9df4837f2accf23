"""Sets this checkout up in .venv, unless that is up to date, and then does one job with it.

    manage.py run IN OUT [FLAG...]    stabilize a file, with the flags of `faststab stabilize`
    manage.py run                     write a shaky sample and a before-and-after video into the current folder
    manage.py test [ARGUMENT...]      run ruff, clang-format, mypy and pytest, which gets the arguments
    manage.py test --quick [...]      the same without the slow tests, and without installing torch
    manage.py setup [EXTRAS]          only install; for example: dev, or cuda,plot
    manage.py wheels [TAG...]         write the sdist and the wheels into dist/, and leave .venv alone

Set PYTHON to choose the interpreter of a new .venv, and CC to choose the C compiler.
"""

from __future__ import annotations  # any Python 3.8 can run this file, and looks for a newer one

import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

ROOT = Path(__file__).resolve().parents[1]
VENV, WHEELS_VENV = ROOT / ".venv", ROOT / ".venv-wheels"
PIP_INSTALL = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
QUICK_EXTRAS = "lint,test"  # dev includes them
# Minor versions of Python 3. VapourSynth needs the oldest, and onnxruntime has no wheels beyond the newest.
OLDEST, NEWEST, NEWEST_ON_INTEL_MAC = 12, 14, 13
DESCRIBE = (
    "import os, platform, sys; "
    "print(sys.version_info[1], sys.platform, platform.machine() or 'unknown', flush=True); "
    "sys.stdout.buffer.write(os.fsencode(sys.executable))"
)


class Python(NamedTuple):
    path: str
    minor: int
    newest: int  # that has all the wheels on its platform


def fail(cause: str) -> NoReturn:
    sys.exit(f"setup: {cause}")


def program(venv: Path, name: str) -> Path:
    return venv / "Scripts" / f"{name}.exe" if os.name == "nt" else venv / "bin" / name


def recent_python(*command: str | Path) -> Python | None:
    """The interpreter that `command` starts, unless it is too old."""
    try:
        done = subprocess.run([*command, "-c", DESCRIBE], stdin=subprocess.DEVNULL, capture_output=True, check=True)
        minor, system, machine, path = os.fsdecode(done.stdout).split(maxsplit=3)
        newest = NEWEST_ON_INTEL_MAC if (system, machine) == ("darwin", "x86_64") else NEWEST
        return Python(path, int(minor), newest) if int(minor) >= OLDEST else None
    except (OSError, ValueError, subprocess.CalledProcessError):
        return None


def candidates() -> Iterator[list[str]]:
    yield [sys.executable]
    for minor in range(OLDEST, 20):
        yield ["py", f"-3.{minor}"] if os.name == "nt" else [f"python3.{minor}"]
    # pyenv's shims refuse to run a version that is not selected.
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path("~/.pyenv").expanduser())
    yield from ([str(path)] for path in sorted(pyenv.glob("versions/3.*/bin/python3")))


def find_python() -> str:
    """One that all the dependencies have wheels for, or else a newer one, since they may have caught up."""
    chosen, too_new = os.environ.get("PYTHON"), []
    for python in filter(None, (recent_python(*command) for command in ([[chosen]] if chosen else candidates()))):
        if python.minor <= python.newest:
            return python.path
        too_new.append(python)
    if not too_new:
        if chosen:
            fail(f'PYTHON must be Python 3.{OLDEST} or newer; got "{chosen}"')
        fail(f"found no Python 3.{OLDEST} to 3.{NEWEST}; install one, or set PYTHON to its path")
    python = min(too_new, key=lambda each: each.minor)
    print(
        f"setup: onnxruntime may have no wheel for Python 3.{python.minor}; if pip fails, "
        f"install Python 3.{OLDEST} to 3.{python.newest}, delete {VENV.name} and run this again",
        file=sys.stderr,
    )
    return python.path


def succeeds(*command: str | Path) -> bool:
    """A step of the set-up, which leaves standard input and output to the video."""
    return subprocess.call(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr) == 0


def environment(venv: Path) -> Path:
    """Its Python."""
    if not venv.exists() and not succeeds(python := find_python(), "-m", "venv", venv):
        shutil.rmtree(venv, ignore_errors=True)
        fail(f"{python} cannot make a virtual environment; on Debian and Ubuntu, install python3-venv")
    if not recent_python(program(venv, "python")):
        fail(f"{venv} has no working Python 3.{OLDEST} or newer; delete it and run this again")
    return program(venv, "python")


def fingerprint() -> str:
    """The install is editable, so only a move, the dependencies and what is compiled (the options too) outdate it."""
    compiled = sorted(path for path in (ROOT / "native").rglob("*") if path.suffix in (".c", ".h", ".py"))
    digest = hashlib.sha256()
    for path in (
        ROOT / "pyproject.toml",
        *(ROOT / "vsfaststab" / name for name in ("options.py", "core/grid.py")),
        *compiled,
    ):
        digest.update(os.fsencode(path) + path.read_bytes())
    return digest.hexdigest()


def setup(extras: str = "") -> Path:
    python, stamp, wanted = environment(VENV), VENV / f".installed-{extras}", fingerprint()
    if stamp.exists() and stamp.read_text() == wanted:
        return python
    print(f"setup: installing into {VENV}", file=sys.stderr, flush=True)
    for old in VENV.glob(".installed-*"):
        old.unlink()
    os.environ.pop("FASTSTAB_TARGET", None)
    if not succeeds(python, *PIP_INSTALL, "--editable", f".[{extras}]" if extras else "."):
        fail("pip could not install the package; its reason is above")
    if not succeeds(python, "-m", "vapoursynth", "config"):
        fail("could not tell vspipe which Python to use; the reason is above")
    included = [QUICK_EXTRAS] if "dev" in extras.split(",") else []
    for served in (extras, "", *included):  # so that a call that asks for less installs nothing
        (VENV / f".installed-{served}").write_text(wanted)
    return python


def leave_ctrl_c_to_children() -> None:
    """They hear it too, and need time to clean up."""
    for name in ("SIGINT", "SIGBREAK") if os.name == "nt" else ("SIGINT",):
        signal.signal(signal.Signals[name], lambda *_: None)


def become(*command: str | Path) -> NoReturn:
    if os.name == "posix":
        os.execv(command[0], command)
    leave_ctrl_c_to_children()
    sys.exit(subprocess.call(command))


def run(arguments: list[str]) -> NoReturn:
    python, folder = setup(), Path.cwd()
    if arguments:
        become(program(VENV, "faststab"), "stabilize", *arguments)
    os.chdir(ROOT)
    become(python, "-m", "scripts.sample", folder)


def lint() -> None:
    c_files = sorted(str(path.relative_to(ROOT)) for path in (ROOT / "native").rglob("*.[ch]"))
    linters = ["ruff", "check"], ["ruff", "format", "--check"], ["clang-format", "--dry-run", "--Werror", *c_files]
    for name, *arguments in linters:
        if status := subprocess.call([program(VENV, name), *arguments], cwd=ROOT):
            sys.exit(status)


def test(arguments: list[str]) -> NoReturn:
    is_quick = "--quick" in arguments
    python = setup(QUICK_EXTRAS if is_quick else "dev")
    os.chdir(ROOT)
    os.environ["PATH"] = os.pathsep.join([str(python.parent), os.environ.get("PATH", os.defpath)])
    lint()
    if is_quick:
        arguments = ["-m", "not slow", *(each for each in arguments if each != "--quick")]
    folders = ["vsfaststab"] if is_quick else []  # the others import torch or the build tools
    for name in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):  # their pools would spin beside the other worker
        os.environ.setdefault(name, "1")
    leave_ctrl_c_to_children()
    # mypy takes up to a minute on one core, so it runs beside the tests.
    with subprocess.Popen([python, "-m", "mypy", *folders], stdin=subprocess.DEVNULL) as mypy:
        status = subprocess.call([python, "-m", "pytest", "--numprocesses", "2", "--dist", "worksteal", *arguments])
    sys.exit(status or ("test: mypy failed; its report is above" if mypy.returncode else 0))


def wheels(tags: list[str]) -> NoReturn:
    python = environment(WHEELS_VENV)
    if not succeeds(python, *PIP_INSTALL, "build"):
        fail("pip could not install build; its reason is above")
    os.chdir(ROOT)
    become(python, "-m", "scripts.wheels", *tags)


def install(arguments: list[str]) -> None:
    if not re.fullmatch("([a-z]+(,[a-z]+)*)?", extras := " ".join(arguments)):
        fail(f'expected extras such as dev or cuda,plot; got "{extras}"')
    setup(extras)


if __name__ == "__main__":
    jobs = {"run": run, "test": test, "setup": install, "wheels": wheels}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    try:
        jobs[sys.argv[1]](sys.argv[2:])
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
