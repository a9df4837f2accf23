"""Compiles the plug-in bridge and the pixel kernels into the wheel."""

import os
import platform
import runpy
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SUFFIX = ".dylib" if sys.platform == "darwin" else ".so"
X86_LEVELS = {
    "avx2": ["-mavx2", "-mfma", "-mpopcnt"],
    "avx512": ["-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl", "-mfma", "-mpopcnt"],
}


def _compile(*arguments: str | Path) -> None:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    try:
        subprocess.run([*compiler, "-std=gnu11", "-O2", "-fno-math-errno", "-Wall", "-fPIC", *arguments], check=True)
    except FileNotFoundError:
        raise RuntimeError(f'building vsfaststab needs GCC or Clang; "{compiler[0]}" was not found') from None


def _stabilize_arguments(root: Path) -> str:
    options = runpy.run_path(str(root / "vsfaststab" / "options.py"))
    kinds = {float: "float", int: "int", bool: "int", str: "data"}
    types = {"clip": "vnode", "mask": "vnode:opt"}
    types |= {name: f"{kinds[rule.kind]}:opt" for name, rule in options["RULES"].items()}
    return "".join(f"{name}:{types[name]};" for name in options["ARGUMENTS"])


def build_bridge(root: Path, version: str) -> Path:
    package = find_spec("vapoursynth")
    assert package is not None and package.origin is not None
    major, minor = version.split(".")[:2]
    library = root / "build" / f"libfaststab{SUFFIX}"
    library.parent.mkdir(exist_ok=True)
    _compile(
        "-shared",
        f"-I{Path(package.origin).parent / 'include'}",
        f'-DSTABILIZE_ARGUMENTS="{_stabilize_arguments(root)}"',
        f"-DPLUGIN_VERSION=VS_MAKE_VERSION({major}, {minor})",
        *sorted((root / "native" / "bridge").glob("*.c")),
        *("-ldl", "-o", library),
    )
    return library


def build_kernels(root: Path) -> Path:
    levels = {"portable": [], **(X86_LEVELS if platform.machine() == "x86_64" else {})}
    library = root / "vsfaststab" / "core" / f"libkernels{SUFFIX}"
    sources = root / "native" / "kernels"
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor() as pool:

        def build_level(level: str, name: str) -> Path:
            built = Path(folder) / f"{name}_{level}.o"
            _compile("-c", *levels[level], f"-DLEVEL={level}", sources / f"{name}.c", "-o", built)
            return built

        kernels = sorted(path.stem for path in sources.glob("*.c") if path.stem != "cpu")
        parts = [pool.submit(build_level, level, name) for name in kernels for level in levels]
        _compile("-shared", *(part.result() for part in parts), sources / "cpu.c", "-lm", "-o", library)
    return library


class NativeBuild(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        bridge, kernel = build_bridge(root, self.metadata.version), build_kernels(root)
        build_data["force_include"][str(bridge)] = f"vapoursynth/plugins/{bridge.name}"
        build_data["artifacts"].append(kernel.relative_to(root).as_posix())
        build_data["pure_python"] = False
        # Neither library links to Python, so one wheel serves every version.
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
