"""The checkpoint format: a network's name and weights, and optionally what resumes its training."""

from pathlib import Path
from typing import Any

import torch
from torch import nn

from .networks.flow import FlowNet
from .networks.outpaint import OutpaintNet
from .networks.pose import PoseNet
from .networks.smooth import SmoothNet

FORMAT_VERSION = 1
COMMITTED = Path(__file__).parent / "checkpoints"
NETWORKS: dict[str, type[nn.Module]] = {"flow": FlowNet, "pose": PoseNet, "smooth": SmoothNet, "outpaint": OutpaintNet}


def save(path: Path, name: str, network: nn.Module, **progress: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    torch.save({"format": FORMAT_VERSION, "network": name, "weights": network.state_dict(), **progress}, partial)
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
    if found != (name, FORMAT_VERSION):
        raise ValueError(f"{path} must hold {name} in format {FORMAT_VERSION}; got {found[0]} in format {found[1]}")
    network = NETWORKS[name]()
    network.load_state_dict(stored["weights"])
    return network.eval(), stored
