"""Checkpoints, exported files and the shipped models agree."""

import hashlib
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import onnx
import onnxruntime
import pytest
import torch

from onnx_export import checkpoint
from onnx_export.export import example_inputs
from onnx_export.networks import smooth
from onnx_export.networks.flow import FlowNet
from tests.footage import view, world
from vsfaststab.inference.networks import SHIPPED

MANUAL = (Path(__file__).parents[2] / "docs" / "exporting.md").read_text(encoding="utf-8")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """As the manual says, through the installed command."""
    folder = tmp_path_factory.mktemp("export")
    command = [Path(sys.executable).with_name("faststab-onnx"), "--models", "my-models"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return SimpleNamespace(folder=folder / "my-models", report=done.stdout)


def test_each_model_is_reported_with_its_difference_from_torch(exported):
    found = re.findall(r"wrote my-models.(\w+)\.onnx .* from torch (\S+)", exported.report)
    assert [name for name, _ in found] == ["flow", "pose", "smooth", "outpaint"]
    assert all(0 < float(difference) < 2e-3 for _, difference in found)
    assert len(list(exported.folder.iterdir())) == 4


def test_the_manuals_example_finds_a_planted_flow(exported):
    for name, pose in (("first", (0, 0, 0)), ("second", (-6.3, 2.6, 0))):
        cv2.imwrite(exported.folder.parent / f"{name}.png", np.uint8(255 * view(world(), pose, (483, 270))))
    example = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1] + "import sys; assert 'torch' not in sys.modules"
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=exported.folder.parent)
    assert [*map(float, printed.split())] == pytest.approx([6.3, -2.6], abs=0.05)


@pytest.mark.parametrize("name", checkpoint.NETWORKS)
def test_the_manual_lists_what_the_shipped_file_takes_and_gives(name):
    graph = onnx.load(SHIPPED / f"{name}.onnx").graph
    inputs, outputs = (
        ", ".join(f"`{each.name}` ({each.type.tensor_type.shape.dim[1].dim_value})" for each in tensors)
        for tensors in (graph.input, graph.output)
    )
    assert f"| `{name}.onnx` | {inputs} | {outputs} |" in MANUAL


@pytest.mark.parametrize("name", checkpoint.NETWORKS)
def test_onnxruntime_gives_what_torch_gives_from_a_fresh_export_and_from_the_shipped_file(exported, name):
    network, _ = checkpoint.load(source := checkpoint.COMMITTED / f"{name}.pt", name)
    for path in (exported.folder / f"{name}.onnx", SHIPPED / f"{name}.onnx"):
        assert {each.key: each.value for each in onnx.load(path).metadata_props} == {
            "vsfaststab_format": "2",
            "vsfaststab_checkpoint": source.name,
            "vsfaststab_checkpoint_sha256": hashlib.sha256(source.read_bytes()).hexdigest(),
            "model_license": "MIT",
        }
        session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
        for size in ((1, 4, 4), (3, 21, 9), (1, 34, 60)):
            inputs = example_inputs(name, network, *size)
            with torch.no_grad():
                wanted = network(**inputs)
            outputs = session.run(None, {key: value.numpy() for key, value in inputs.items()})
            for got, expected in zip(outputs, wanted if isinstance(wanted, tuple) else [wanted], strict=True):
                np.testing.assert_allclose(got, expected, atol=2e-3)


@pytest.mark.parametrize("name", checkpoint.NETWORKS)
def test_rounding_is_not_amplified(name):
    """Against double precision, with room to spare, so that no processor's rounding decides the test above."""
    network, _ = checkpoint.load(checkpoint.COMMITTED / f"{name}.pt", name)
    inputs = example_inputs(name, network, 64, 6, 8)
    session = onnxruntime.InferenceSession(SHIPPED / f"{name}.onnx", providers=["CPUExecutionProvider"])
    with torch.no_grad():
        wanted = network.double()(**{key: value.double() for key, value in inputs.items()})
    outputs = session.run(None, {key: value.numpy() for key, value in inputs.items()})
    for got, expected in zip(outputs, wanted if isinstance(wanted, tuple) else [wanted], strict=True):
        np.testing.assert_allclose(got, expected, atol=5e-5)


@pytest.mark.parametrize("spread", [0.05, 0.3, 3])
def test_the_polynomial_fit_is_exact_with_all_its_weight_in_a_corner(spread):
    y, x = np.mgrid[-0.5:0.5:17j, -0.87:0.87:30j]
    weight = np.exp(-((x - 0.8) ** 2 + (y - 0.45) ** 2) / spread**2)
    field = np.random.default_rng(0).normal(1, 0.3, (2, 17, 30))
    basis = np.stack([np.ones_like(x), x, y, x * y, x * x, y * y]).reshape(6, -1)
    weighted = basis * weight.ravel() / (weight.sum() + smooth._PRIOR_WEIGHT)
    terms = np.linalg.solve(weighted @ basis.T + np.diag(smooth._RIDGE), weighted @ field.reshape(2, -1).T)
    inputs = (torch.tensor(each[None], dtype=torch.float32) for each in (field, weight[None], np.stack([x, y])))
    np.testing.assert_allclose(smooth.polynomial_fit(*inputs).reshape(2, -1), terms.T @ basis, atol=2e-5)


def test_a_flow_network_of_other_widths_opens(tmp_path):
    wide = FlowNet((32, 40, 64)).eval()
    checkpoint.save(tmp_path / "flow.pt", "flow", wide)
    inputs = example_inputs("flow", wide, 1, 6, 8)
    assert torch.equal(checkpoint.load(tmp_path / "flow.pt", "flow")[0](**inputs)[0], wide(**inputs)[0])
