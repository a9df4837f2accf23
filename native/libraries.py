"""Compiling the plug-in's bridge and the kernels."""

import os
import runpy
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from .toolchain import Toolchain

ROOT = Path(__file__).parents[1]


def _stabilize_arguments() -> str:
    options = runpy.run_path(str(ROOT / "vsfaststab" / "options.py"))
    kinds = {float: "float", int: "int", bool: "int", str: "data", options["Sides"]: "int[]"}
    types = {"clip": "vnode", "mask": "vnode:opt"}
    types |= {name: f"{kinds[rule.kind]}:opt" for name, rule in options["RULES"].items()}
    return "".join(f"{name}:{types[name]};" for name in options["ARGUMENTS"])


def build_bridge(toolchain: Toolchain, folder: Path, version: str) -> Path:
    package = find_spec("vapoursynth")
    assert package is not None and package.origin is not None
    major, minor = version.split(".")[:2]
    flags = (
        f"-I{Path(package.origin).parent / 'include'}",
        f'-DSTABILIZE_ARGUMENTS="{_stabilize_arguments()}"',
        f"-DPLUGIN_VERSION=VS_MAKE_VERSION({major}, {minor})",
    )
    sources = sorted((ROOT / "native" / "bridge").glob("*.c"))
    return _build(toolchain, [(source, flags) for source in sources], folder / f"libfaststab{toolchain.suffix}")


def build_kernels(toolchain: Toolchain, folder: Path) -> Path:
    cpu = ROOT / "native" / "kernels" / "cpu.c"
    levels = [(*flags, f"-DLEVEL={level}") for level, flags in toolchain.levels.items()]
    units = [(source, flags) for source in sorted(cpu.parent.glob("*.c")) if source != cpu for flags in levels]
    return _build(toolchain, [*units, (cpu, ())], folder / f"libkernels{toolchain.suffix}")


def _build(toolchain: Toolchain, units: Sequence[tuple[Path, Sequence[str]]], library: Path) -> Path:
    with tempfile.TemporaryDirectory() as objects, ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = [
            pool.submit(toolchain.compile, source, Path(objects, f"{number}.o"), *flags)
            for number, (source, flags) in enumerate(units)
        ]
        return toolchain.link([part.result() for part in parts], library)
