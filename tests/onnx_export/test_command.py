"""`faststab-onnx` as a user runs it: exporting their checkpoints, fine-tuning, and what goes wrong."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import onnx
import pytest
import torch

from onnx_export import checkpoint, command, export
from onnx_export.command import main
from onnx_export.synthetic import store
from onnx_export.training import run
from tests.footage import film, tremor, unsteadiness, world
from vsfaststab.inference.networks import SHIPPED

POSE = checkpoint.COMMITTED / "pose.pt"
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _as_if_installed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(command, "IS_CHECKOUT", False)
    monkeypatch.setattr(run, "Corpus", partial(store.Corpus, frames=14))  # long clips are slow to render
    threads = cv2.getNumThreads()
    yield
    cv2.setNumThreads(threads)
    torch.set_flush_denormal(False)


@pytest.fixture
def refusal(capfd):
    """The one line with which the command fails. It must leave no file behind."""

    def refused(*words):
        before = sorted(Path().rglob("*"))
        assert main(words) == 1
        printed, (line,) = (text.splitlines() for text in capfd.readouterr())
        assert (printed, sorted(Path().rglob("*"))) == ([], before)
        return line

    return refused


def changed(change):
    def write(path):
        stored = torch.load(POSE, weights_only=True)
        change(stored)
        torch.save(stored, path)

    return write


def with_weight(value):
    return changed(lambda stored: stored["weights"].update({next(iter(stored["weights"])): value}))


class Trap:
    def __reduce__(self):
        return os.mkdir, ("code ran",)


def flipped(data):
    return data[:90000] + bytes(255 - each for each in data[90000:90200]) + data[90200:]


FAULTS = {
    "cut short": (lambda path: path.write_bytes(POSE.read_bytes()[:90000]), "is damaged"),
    "flipped bits": (lambda path: path.write_bytes(flipped(POSE.read_bytes())), "is damaged"),
    "empty": (Path.touch, "is damaged"),
    "text": (lambda path: path.write_text("not a checkpoint"), "is damaged or not a checkpoint"),
    "a tensor": (partial(torch.save, torch.ones(3)), "not a checkpoint"),
    "code": (changed(lambda stored: stored.update(training=Trap())), "not a checkpoint"),
    "a folder": (Path.mkdir, "is not a file"),
    "lacks a weight": (changed(lambda stored: stored["weights"].popitem()), r"lacks the weight \w+\."),
    "extra weight": (changed(lambda stored: stored["weights"].update(tail=torch.ones(1))), "no use for, tail"),
    "no tensor": (with_weight(3), "no tensor"),
    "wrong shape": (with_weight(torch.ones(1, 1, 1, 1)), r"got \[1, 1, 1, 1\]"),
    "not finite": (with_weight(torch.full((1, 1, 1, 1), np.nan)), "not finite"),
    "later format": (changed(lambda stored: stored.update(format=3)), "format 1 or 2; got pose in format 3"),
    "other network": (partial(shutil.copy, POSE.with_name("flow.pt")), "must hold pose .* got flow"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_checkpoint_is_named_and_nothing_is_written(refusal, fault):
    write, cause = FAULTS[fault]
    shutil.copy(POSE.with_name("flow.pt"), "flow.pt")
    write(Path("pose.pt"))
    assert re.search(rf"pose\.pt .*{cause}", refusal("--checkpoints", "."))
    assert re.search(rf"pose\.pt .*{cause}", refusal("--checkpoints", ".", "train", "pose"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--checkpoints nowhere", "nowhere does not exist"),
        ("--checkpoints .", r"holds no checkpoint.* flow\.pt"),
        ("--models file/new", "file is not a folder"),
        ("train pose --run file", "file is not a folder"),
        ("train pose --from nowhere.pt", r"nowhere\.pt does not exist"),
        ("train pose --from runs/pose.pt", "would overwrite runs.pose"),
        ("train pose --photos nowhere", "must be a folder; got nowhere"),
        ("train pose --device abacus", "--device abacus cannot be used"),
        ("--checkpoints . train pose --from shipped", "give one of them"),
        pytest.param(
            "train pose --device cuda",
            "finds no CUDA GPU",
            marks=pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU"),
        ),
    ],
)
def test_a_wrong_argument_is_named(refusal, words, cause):
    Path("file").touch()
    assert re.search(cause, refusal(*words.split()))


@pytest.mark.parametrize("folder", [SHIPPED, checkpoint.COMMITTED / "new"], ids=["models", "checkpoints"])
def test_the_installed_command_never_writes_into_the_package(refusal, monkeypatch, folder):
    monkeypatch.setattr(export, "write_whole", pytest.fail)
    assert "part of the installed package" in refusal("--models", str(folder))


def test_a_model_that_differs_from_torch_is_not_written(refusal, monkeypatch):
    traced = export._traced
    monkeypatch.setattr(export, "_traced", lambda name, network: traced(name, type(network)()))
    assert "must be within 0.01 of torch" in refusal("--checkpoints", str(POSE))


def test_if_one_model_cannot_be_written_none_is(refusal):
    for name in ("pose", "outpaint"):
        shutil.copy(POSE.with_stem(name), ".")
    Path("models/outpaint.onnx").mkdir(parents=True)
    assert re.search(r"cannot write models.outpaint\.onnx", refusal("--checkpoints", "."))


def test_without_torch_one_line_names_the_extra():
    code = "import runpy, sys; sys.modules['torch'] = None; runpy.run_module('vsfaststab_onnx', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 1 and re.fullmatch(r".*needs torch.*vsfaststab\[train\].*\n", done.stderr)


@pytest.mark.parametrize(("flags", "licence"), [([], "NOASSERTION"), (["--licence", "CC0-1.0"], "CC0-1.0")])
def test_a_single_checkpoint_of_any_name_is_exported_with_its_origin(flags, licence):
    changed(dict.copy)(path := Path("it's mine.bin"))
    assert main(["--checkpoints", str(path.absolute()), *flags]) == 0
    assert [path.name for path in Path("models").iterdir()] == ["pose.onnx"]
    assert {each.key: each.value for each in onnx.load("models/pose.onnx").metadata_props} == {
        "vsfaststab_format": "2",
        "vsfaststab_checkpoint": path.name,
        "vsfaststab_checkpoint_sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "model_license": licence,
    }


def test_fine_tuning_starts_from_the_given_weights_and_records_how(capfd, refusal):
    Path("photos").mkdir()
    cv2.imwrite("photos/only.png", np.uint8(255 * world()))
    words = ["train", "pose", "--steps", "3", "--seed", "5", "--photos", "photos", "--models", "tuned"]
    assert main(["--checkpoints", str(checkpoint.COMMITTED), *words]) == 0
    printed, bars = capfd.readouterr()
    assert re.search("rendering for training.* of 1 clips, .* left", bars)
    assert re.search("training pose.* 3 of 3 steps, .* left, loss", bars)

    (_, tuned), (_, shipped) = checkpoint.load(Path("runs/pose.pt")), checkpoint.load(POSE)
    changes = [(tuned["weights"][key] - value).abs().max() for key, value in shipped["weights"].items()]
    assert 0 < max(changes) < 1e-3
    losses = [*map(float, re.search(r"better: (\S+); the shipped network has (\S+)", printed).groups())]
    assert losses == pytest.approx([tuned["validation"][key] for key in ("loss", "shipped_loss")], abs=1e-4)
    assert 0 < abs(tuned["validation"]["loss"] - tuned["validation"]["shipped_loss"]) < 0.05
    record = tuned["training"]
    assert (record["seed"], record["steps"], record["rate"]) == (5, 3, 2e-4)
    assert (record["data"]["clips"], record["data"]["photos"]) == (1, ["only.png"])
    assert record["start"]["sha256"] == hashlib.sha256(POSE.read_bytes()).hexdigest()
    assert unsteadiness(tremor(20), film(tremor(20)), model_dir="tuned") < 0.04

    assert "started from other weights" in refusal(*words)
    assert "finished run with other settings" in refusal(*words, "--from", "shipped", "--seed", "6")
    assert main([*words, "--from", "shipped", "--steps", "4"]) == 0
    assert checkpoint.load(Path("runs/pose.pt"))[1]["training"]["resumed"] == {"step": 3, "training": record}
