"""The list of training pictures, and that the shipped networks were trained on it."""

import hashlib

import pytest

from onnx_export import checkpoint
from onnx_export.training.run import CLIPS, STEPS
from scripts.retrain.pictures import PYTHON_PACKAGE, gather, listed

pytestmark = pytest.mark.slow


def test_pictures_are_gathered_and_a_changed_or_a_stray_one_is_refused(tmp_path):
    pictures = [each for each in listed() if each.package == PYTHON_PACKAGE]
    gather(pictures, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {each.name for each in pictures}
    with pytest.raises(ValueError, match=f"only the listed pictures; it has {pictures[0].name}"):
        gather(pictures[1:], tmp_path)
    (tmp_path / pictures[0].name).write_bytes(b"another picture")
    with pytest.raises(ValueError, match=f"differs from the listed {pictures[0].name}"):
        gather(pictures, tmp_path)


@pytest.mark.parametrize("name", STEPS)
def test_each_shipped_network_came_from_one_default_run_on_the_listed_pictures(name):
    record = checkpoint.load(checkpoint.COMMITTED / f"{name}.pt", name)[1]["training"]
    assert (record["steps"], record["seed"], record["start"], record["data"]["clips"]) == (STEPS[name], 0, None, CLIPS)
    digests = {each.name: bytes.fromhex(each.sha256) for each in listed()}
    used = b"".join(digests[photo] for photo in record["data"]["photos"])
    assert hashlib.sha256(used).hexdigest() == record["data"]["textures"]
    assert "resumed" not in record
