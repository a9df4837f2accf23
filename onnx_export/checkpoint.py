"""The checkpoint format: a network's name and weights, and optionally what resumes its training."""

from pathlib import Path
from typing import Any

import torch
from torch import nn

from .networks.flow import FlowNet
from .networks.format1 import flow as flow1
from .networks.format1 import outpaint as outpaint1
from .networks.format1 import pose as pose1
from .networks.format1 import smooth as smooth1
from .networks.outpaint import OutpaintNet
from .networks.pose import PoseNet
from .networks.smooth import SmoothNet

COMMITTED = Path(__file__).parent / "checkpoints"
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


def save(path: Path, name: str, network: nn.Module, **progress: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    stored = {"format": format_of(name, network), "network": name, "weights": network.state_dict(), **progress}
    torch.save(stored, partial)
    partial.replace(path)


def load(path: Path, name: str) -> tuple[nn.Module, dict[str, Any]]:
    """The network, ready for inference, and everything that the file holds."""
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
        found = stored["network"], stored["format"]
    except OSError:
        raise
    except Exception as error:
        raise ValueError(f"{path} is damaged or not a checkpoint") from error
    if found[0] != name or found[1] not in DESIGNS[name]:
        formats = " or ".join(map(str, DESIGNS[name]))
        raise ValueError(f"{path} must hold {name} in format {formats}; got {found[0]} in format {found[1]}")
    design = DESIGNS[name][found[1]]
    network = FlowNet.fitting(stored["weights"]) if design is FlowNet else design()
    network.load_state_dict(stored["weights"])
    return network.eval(), stored
