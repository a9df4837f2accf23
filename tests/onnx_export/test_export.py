"""Checkpoints, exported files and the shipped models agree."""

import subprocess
import sys

import numpy as np
import onnx
import onnxruntime
import pytest
import torch

from onnx_export import checkpoint
from onnx_export.export import example_inputs, export
from vsfaststab.inference.networks import SHIPPED
from vsfaststab.inference.signatures import FORMAT_KEY


@pytest.mark.parametrize("name", checkpoint.NETWORKS)
def test_onnxruntime_gives_what_torch_gives_from_a_fresh_export_and_from_the_shipped_file(tmp_path, name):
    network, _ = checkpoint.load(checkpoint.COMMITTED / f"{name}.pt", name)
    export(name, network, tmp_path / "fresh.onnx")
    for path in (tmp_path / "fresh.onnx", SHIPPED / f"{name}.onnx"):
        assert {each.key: each.value for each in onnx.load(path).metadata_props} == {FORMAT_KEY: "1"}
        session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
        for size in ((1, 4, 4), (3, 21, 9), (1, 34, 60)):
            inputs = example_inputs(name, network, *size)
            if name == "smooth":
                # Pure noise gets weights so near zero that the fit amplifies rounding.
                inputs["position"] = 2 * inputs["position"] - 1
                inputs["acceleration"] = 0.1 * inputs["acceleration"] + 0.1 * inputs["position"]
                inputs["activity"] *= torch.tensor([0.2, 0.2, 5])[:, None, None]
            with torch.no_grad():
                wanted = network(**inputs)
            outputs = session.run(None, {key: value.numpy() for key, value in inputs.items()})
            for got, expected in zip(outputs, wanted if isinstance(wanted, tuple) else [wanted], strict=True):
                np.testing.assert_allclose(got, expected, atol=2e-3)


def test_a_wrong_checkpoint_is_named(tmp_path):
    with pytest.raises(ValueError, match="must hold flow in format 1; got pose in format 1"):
        checkpoint.load(checkpoint.COMMITTED / "pose.pt", "flow")
    (tmp_path / "flow.pt").write_text("not a checkpoint")
    result = subprocess.run([sys.executable, "-m", "onnx_export", "--checkpoints", tmp_path], capture_output=True)
    assert result.returncode == 1
    assert result.stderr.decode().strip().endswith("flow.pt is damaged or not a checkpoint")
