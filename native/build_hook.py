"""Hatchling's hook, which puts the compiled libraries and the exporter into the wheel."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.insert(0, str(Path(__file__).parents[1]))  # hatchling loads this file by its path, outside its package

from native import libraries, toolchain

EXPORTER, INSTALLED_EXPORTER = "onnx_export", "vsfaststab_onnx"  # the first is too common a name to be installed


class NativeBuild(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        return [*toolchain.choose().requirements]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        chosen, self._folder = toolchain.choose(), tempfile.TemporaryDirectory()
        bridge = libraries.build_bridge(chosen, Path(self._folder.name), self.metadata.version)
        build_data["force_include"][str(bridge)] = f"vapoursynth/plugins/{bridge.name}"
        for file in libraries.build_kernels(chosen, Path(self._folder.name)):
            place = f"vsfaststab/kernels/{file.name}"
            if version == "editable":
                Path(self.root, place).unlink(missing_ok=True)  # a process that has the old one loaded keeps it whole
                shutil.copy(file, Path(self.root, place))
            else:
                build_data["force_include"][str(file)] = place
        build_data["force_include"] |= self._exporter(version == "editable")
        build_data["pure_python"] = False
        # No library links to Python, so one wheel serves every version.
        build_data["tag"] = f"py3-none-{chosen.tag}"

    def _exporter(self, is_editable: bool) -> dict[str, str]:
        """Its files, and their places. Hatchling cannot rename an editable package, so a stub leads to the folder."""
        folder = Path(self.root, EXPORTER)
        if is_editable:
            stub = Path(self._folder.name, "stub.py")
            stub.write_text(f"import vsfaststab\n\n__path__ = [{str(folder)!a}]\n")
            return {str(stub): f"{INSTALLED_EXPORTER}/__init__.py"}
        files = [*folder.rglob("*.py"), *folder.glob("checkpoints/*.pt")]
        return {str(file): f"{INSTALLED_EXPORTER}/{file.relative_to(folder).as_posix()}" for file in files}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
