"""Compiling the plug-in's bridge and the kernels."""

import os
import runpy
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from cffi import FFI

from .toolchain import Toolchain

ROOT = Path(__file__).parents[1]
HEADER = ROOT / "native" / "kernels.h"


def _argument_flags() -> list[str]:
    """A definition of each function's signature, for the bridge."""
    options = runpy.run_path(str(ROOT / "vsfaststab" / "options.py"))
    kinds = {float: "float", int: "int", bool: "int", str: "data", options["Sides"]: "int[]"}
    kinds |= {options[name]: "float[]" for name in ("Box", "Axes", "Offset")} | {options["Zones"]: "float[]:empty"}
    types = dict.fromkeys(("clip", "steady", "original"), "vnode") | dict.fromkeys(("mask", "motion"), "vnode:opt")
    types |= {name: f"{kinds[rule.kind]}:opt" for name, rule in options["RULES"].items()}
    lists = {"STABILIZE": "ARGUMENTS", "ANALYSE": "ANALYSE_ARGUMENTS", "RESTORE": "RESTORE_ARGUMENTS"}
    signatures = {key: "".join(f"{name}:{types[name]};" for name in options[names]) for key, names in lists.items()}
    return [f'-D{function}_ARGUMENTS="{signature}"' for function, signature in signatures.items()]


def build_bridge(toolchain: Toolchain, folder: Path, version: str) -> Path:
    package = find_spec("vapoursynth")
    assert package is not None and package.origin is not None
    major, minor = version.split(".")[:2]
    flags = (
        f"-I{Path(package.origin).parent / 'include'}",
        *_argument_flags(),
        f"-DPLUGIN_VERSION=VS_MAKE_VERSION({major}, {minor})",
    )
    sources = sorted((ROOT / "native" / "bridge").glob("*.c"))
    return _build(toolchain, sources, flags, folder / f"libfaststab{toolchain.suffix}")


def build_kernels(toolchain: Toolchain, folder: Path) -> list[Path]:
    """A library for each instruction set, and the header as cffi has read it."""
    grid = runpy.run_path(str(ROOT / "vsfaststab" / "core" / "grid.py"))
    spacings = [f"-D{name}={grid[name]}" for name in ("CELL", "COARSE")]
    sources = sorted(source for source in HEADER.parent.glob("*/*.c") if source.parent.name != "bridge")
    built = [
        _build(toolchain, sources, (*flags, *spacings), folder / f"libkernels_{level}{toolchain.suffix}")
        for level, flags in toolchain.levels.items()
    ]
    # Parsed here, since that would add a tenth of a second to every start. The result is the same on every platform.
    ffi, declarations = FFI(), folder / "_declarations.py"
    ffi.cdef(HEADER.read_text(encoding="utf-8"))
    ffi.set_source(declarations.stem, None)
    ffi.emit_python_code(str(declarations))
    return [*built, declarations]


def _build(toolchain: Toolchain, sources: Sequence[Path], flags: Sequence[str], library: Path) -> Path:
    with tempfile.TemporaryDirectory() as objects, ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = [
            pool.submit(toolchain.compile, source, Path(objects, f"{number}.o"), *flags)
            for number, source in enumerate(sources)
        ]
        return toolchain.link([part.result() for part in parts], library)
