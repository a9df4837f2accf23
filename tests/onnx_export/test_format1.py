"""The files that the first release shipped stand for all that users stored in format 1."""

import importlib
import shutil
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
import torch

from onnx_export import checkpoint
from onnx_export.export import example_inputs, export_checkpoints
from onnx_export.training import loop
from tests.footage import film, tremor, unsteadiness
from vsfaststab.inference.signatures import FORMAT_KEY

STORED, CHANGED = Path(__file__).with_name("format1"), ["flow", "pose", "smooth", "outpaint"]
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("names", [CHANGED, *([name] for name in CHANGED)], ids="+".join)
def test_its_models_still_stabilize_alone_or_beside_later_ones(tmp_path, names):
    for name in names:
        shutil.copy(STORED / f"{name}.onnx", tmp_path)
    path = tremor(20)
    assert unsteadiness(path, film(path), model_dir=str(tmp_path)) < 0.04


@pytest.mark.parametrize("name", CHANGED)
def test_its_checkpoints_export_to_what_they_did(tmp_path, name):
    network, _ = checkpoint.load(STORED / f"{name}.pt", name)
    export_checkpoints(STORED / f"{name}.pt", tmp_path)
    assert {each.key: each.value for each in onnx.load(tmp_path / f"{name}.onnx").metadata_props}[FORMAT_KEY] == "1"
    inputs = {key: value.numpy() for key, value in example_inputs(name, network, 2, 9, 12).items()}
    fresh, stored = (
        onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"]).run(None, inputs)
        for path in (tmp_path / f"{name}.onnx", STORED / f"{name}.onnx")
    )
    for got, expected in zip(fresh, stored, strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-5)


@pytest.mark.parametrize("name", CHANGED)
def test_its_runs_go_on_training_in_their_own_format(corpus, tmp_path, name):
    shutil.copy(STORED / f"{name}.pt", tmp_path / "run.pt")
    loss = importlib.import_module(f"onnx_export.training.{name}").prepare(corpus, "cpu")
    loop.train(name, loss, loop.Schedule(2), tmp_path / "run.pt")
    before, after = (checkpoint.load(path, name)[1] for path in (STORED / f"{name}.pt", tmp_path / "run.pt"))
    assert (after["format"], after["step"]) == (1, 2)
    assert not all(torch.equal(after["weights"][key], value) for key, value in before["weights"].items())
