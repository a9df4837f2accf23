"""Imports run one way, and each outside library stays in its layer."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "vsfaststab"
METHOD = ["motion", "overlays", "subject", "level", "stabilizer", "outpaint", "deblur", "render"]
LAYERS = ["core", "kernels", "inference", *METHOD, "stored", "export", "plugin", "media", "cli"]
LIBRARIES = {"vapoursynth": {"plugin", "media", "cli"}, "onnxruntime": {"inference", "plugin"}, "cffi": {"kernels"}}
LIBRARIES["_cffi_backend"] = LIBRARIES["cffi"]


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_package_has_a_place_among_the_layers():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_above_it(layer):
    names = [name.split(".") for name in imports(layer)]
    assert not {name[1] for name in names if name[0] == "vsfaststab"} & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert all(layer in LIBRARIES.get(name[0], {layer}) for name in names)
    assert not {name[0] for name in names} & {"torch", "onnx_export", "vsfaststab_onnx"}


@pytest.mark.parametrize("layer", ["core", "kernels", *METHOD])
def test_only_arrays_and_numbers_cross_into_c(layer):
    names = set(imports(layer))
    assert not {name.split(".")[0] for name in names} & {"ctypes", "struct"}
    assert layer == "kernels" or not any(name.startswith("vsfaststab.kernels.library") for name in names)


def test_the_stabilizer_is_numpy_but_for_resampling():
    kernels = {name for name in imports("stabilizer") if name.startswith("vsfaststab.kernels")}
    assert kernels == {"vsfaststab.kernels.warp.sum_resampled"}
