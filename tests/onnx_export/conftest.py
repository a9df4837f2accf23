import pytest
import torch

from onnx_export.synthetic.store import Corpus

# The networks are too small to gain from threads, and lose much to them on a busy machine.
torch.set_num_threads(1)


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    return Corpus(tmp_path_factory.mktemp("run"), "training", 1, seed=3, frames=21)
