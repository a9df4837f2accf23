"""Imports run one way, and each outside library stays in its layer."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "vsfaststab"
METHOD = ["motion", "overlays", "stabilizer", "outpaint", "deblur", "render"]
LAYERS = ["core", "inference", *METHOD, "plugin", "media", "cli"]
LIBRARIES = {"vapoursynth": {"plugin", "media", "cli"}, "onnxruntime": {"inference", "plugin"}}


def imports(layer):
    for path in (PACKAGE / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), f"vsfaststab.{layer}")
                yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_package_has_a_place_among_the_layers():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_above_it(layer):
    names = [name.split(".") for name in imports(layer)]
    assert not {name[1] for name in names if name[0] == "vsfaststab"} & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert all(layer in LIBRARIES.get(name[0], {layer}) for name in names)
    assert not {name[0] for name in names} & {"torch", "onnx_export"}
