"""The checkpoint format: a network's name and weights, how they were trained, and what resumes that training."""

import hashlib
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

import torch
from torch import nn

from .files import COMMITTED as COMMITTED
from .files import write_whole
from .networks.flow import FlowNet
from .networks.format1 import flow as flow1
from .networks.format1 import outpaint as outpaint1
from .networks.format1 import pose as pose1
from .networks.format1 import smooth as smooth1
from .networks.outpaint import OutpaintNet
from .networks.pose import PoseNet
from .networks.smooth import SmoothNet

# Each network's design, by the format that brought it in. Its checkpoints and its ONNX files carry that number.
DESIGNS: dict[str, dict[int, type[nn.Module]]] = {
    "flow": {1: flow1.FlowNet, 2: FlowNet},
    "pose": {1: pose1.PoseNet, 2: PoseNet},
    "smooth": {1: smooth1.SmoothNet, 2: SmoothNet},
    "outpaint": {1: outpaint1.OutpaintNet, 2: OutpaintNet},
}
NETWORKS = {name: designs[max(designs)] for name, designs in DESIGNS.items()}


def format_of(name: str, network: nn.Module) -> int:
    return next(version for version, design in DESIGNS[name].items() if type(network) is design)


def digest_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def save(path: Path, name: str, network: nn.Module, **more: object) -> None:
    stored = {"format": format_of(name, network), "network": name, "weights": network.state_dict(), **more}
    torch.save(stored, file := io.BytesIO())
    write_whole({path: file.getvalue()})


def load(path: Path, name: str | None = None) -> tuple[nn.Module, dict[str, Any]]:
    """The network, ready for inference, and everything that the file holds. With no `name`, it may be any network."""
    stored = _read(path)
    found, version, weights = stored["network"], stored["format"], stored["weights"]
    name = name or found
    if name not in DESIGNS:
        raise ValueError(f"{path} must hold one of the networks {', '.join(DESIGNS)}; got {found}")
    if found != name or version not in DESIGNS[name]:
        formats = " or ".join(map(str, DESIGNS[name]))
        raise ValueError(f"{path} must hold {name} in format {formats}; got {found} in format {version}")
    network = DESIGNS[name][version]()
    if odd := sorted(network.state_dict().keys() ^ weights.keys(), key=str):
        fault = f"has a weight that {name} has no use for," if odd[0] in weights else "lacks the weight"
        raise ValueError(f"{path} {fault} {odd[0]}" + f", and {len(odd) - 1} more do not fit" * (len(odd) > 1))
    for key, weight in weights.items():
        if not isinstance(weight, torch.Tensor) or weight.ndim != network.state_dict()[key].ndim:
            raise ValueError(f"{path} has no tensor of the right kind for the weight {key}")
        if not weight.isfinite().all():
            raise ValueError(f"{path} has values that are not finite in the weight {key}")
    network = FlowNet.fitting(weights) if isinstance(network, FlowNet) else network
    for key, wanted in network.state_dict().items():
        if weights[key].shape != wanted.shape:
            raise ValueError(f"{path} must have {key} of shape {list(wanted.shape)}; got {list(weights[key].shape)}")
    network.load_state_dict(weights)
    return network.eval(), stored


def _read(path: Path) -> dict[str, Any]:
    """Only tensors and plain values are unpickled, so no code in the file can run."""
    if not path.is_file():
        raise ValueError(f"the checkpoint {path} {'is not a file' if path.exists() else 'does not exist'}")
    file, fault = io.BytesIO(path.read_bytes()), f"{path} is damaged or not a checkpoint"
    try:
        is_whole = not (zipfile.is_zipfile(file) and zipfile.ZipFile(file).testzip())  # torch ignores the checksums
        file.seek(0)
        with warnings.catch_warnings(action="ignore"):
            stored: dict[str, Any] = torch.load(file, map_location="cpu", weights_only=True)
    except Exception as error:  # a damaged pickle can raise anything
        raise ValueError(fault) from error
    kinds = {"network": str, "format": int, "weights": dict}
    if not (is_whole and isinstance(stored, dict) and all(isinstance(stored.get(k), v) for k, v in kinds.items())):
        raise ValueError(fault)
    return stored
