"""Choosing a compiler, and the Windows libraries, which nothing else in this suite builds."""

import os
import re
import sys
import tomllib
from pathlib import Path

import pefile
import pytest

from native import libraries, toolchain

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a POSIX shell, and GCC or Clang")

# All that the libraries may take from Windows and from the C runtime.
RUNTIME = "DllMainCRTStartup ___chkstk_ms __divdc3 __muldc3 _tls_index cabs calloc expf free malloc memcpy memset pow"
RUNTIME += " exp snprintf strcmp"
RUNTIME += " __stdio_common_vsprintf __imp___stdio_common_vsprintf __imp_GetModuleHandleW __imp_GetProcAddress"


class WithoutRuntime(toolchain.Toolchain):
    """zig takes minutes to compile its C runtime for Windows, so labels stand in for it. test_windows.sh links it."""

    def link(self, objects, library):
        labels = library.with_name("runtime.s")
        labels.write_text("".join(f".globl {name}\n{name}:\n" for name in RUNTIME.split()) + "ret\n")
        self._run("-c", labels, "-o", labels.with_suffix(".o"))
        return super().link([*objects, labels.with_suffix(".o"), "-nostdlib"], library)


def exports(library):
    binary = pefile.PE(data=library.read_bytes())
    assert (library.suffix, pefile.MACHINE_TYPE[binary.FILE_HEADER.Machine]) == (".dll", "IMAGE_FILE_MACHINE_AMD64")
    return {symbol.name.decode() for symbol in binary.DIRECTORY_ENTRY_EXPORT.symbols}


@pytest.mark.slow
def test_the_windows_libraries_compile_and_export_every_kernel(tmp_path, capfd):
    windows = WithoutRuntime("win_amd64", toolchain.zig("win_amd64").command)
    assert exports(libraries.build_bridge(windows, tmp_path, "0.1")) == {"VapourSynthPluginInit2"}
    *builds, _ = libraries.build_kernels(windows, tmp_path)
    declared = set(re.findall(r"^\w+ (\w+)\(", libraries.HEADER.read_text(), re.MULTILINE))
    assert [each.stem for each in builds] == ["libkernels_portable", "libkernels_avx2", "libkernels_avx512"]
    assert [exports(each) - set(RUNTIME.split()) for each in builds] == [declared] * 3
    assert "warning" not in capfd.readouterr().err


@pytest.mark.parametrize("compiler", ["false", "true", "no-such-compiler", "cc -D__builtin_convertvector=unknown"])
def test_zig_replaces_a_compiler_that_cannot_build_the_kernels(monkeypatch, compiler):
    monkeypatch.setenv("CC", compiler)
    chosen = toolchain.choose()
    assert (chosen.requirements, chosen.tag) == ((toolchain.ZIG,), f"manylinux_2_17_{os.uname().machine}")


@pytest.mark.slow  # the quick run installs no zig
def test_a_working_compiler_needs_no_zig(monkeypatch):
    monkeypatch.setenv("CC", " ".join(toolchain.zig(toolchain._portable_tag()).command))  # there may be no other
    chosen = toolchain.choose()
    assert (chosen.requirements, chosen.tag) == ((), f"linux_{os.uname().machine}")


def test_an_unknown_target_is_named(monkeypatch):
    monkeypatch.setenv("FASTSTAB_TARGET", "win32")
    with pytest.raises(ValueError, match=r'one of win_amd64, .*; got "win32"'):
        toolchain.choose()


def test_the_tests_use_the_zig_that_builds_do():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert toolchain.ZIG in project["optional-dependencies"]["dev"]
