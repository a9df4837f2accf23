"""The training loop. Each step has its own seed, so that a resumed run equals an uninterrupted one."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import checkpoint
from ..progress import progress

type Loss = Callable[[Any, np.random.Generator, float], Tensor]
"""The network, a generator to draw a batch with, and the share of the run that is done -> the loss."""

SAVE_EVERY = 200  # steps
WARM_UP = 50  # steps over which the learning rate rises
VALIDATION_BATCHES = 20  # every network is scored on the same ones, so few are enough to compare them
# Batches are small, so their statistics differ from the running ones that the exported network uses. The running
# statistics change slowly, and are frozen from this share of the run on, so that the network adapts to them.
STATISTICS_MOMENTUM, FIXED_STATISTICS = 0.02, 0.6


@dataclass(frozen=True)
class Schedule:
    steps: int
    seed: int = 0
    device: str = "cpu"
    rate: float = 4e-3

    def rate_at(self, step: int) -> float:
        return self.rate * min(1, (step + 1) / WARM_UP) * (0.505 + 0.495 * math.cos(math.pi * step / self.steps))


def train(
    name: str,
    loss: Loss,
    schedule: Schedule,
    path: Path,
    start: Path | None = None,
    record: Mapping[str, object] | None = None,
) -> None:
    """Train into the checkpoint at `path`, resuming from it if it exists. `record` is kept in it as `training`.

    With the checkpoint `start`, those weights are fine-tuned: the whole run is as the end of a first training.
    """
    torch.manual_seed(schedule.seed)
    if path.exists():
        network, stored = checkpoint.load(path, name)
    else:
        network, stored = checkpoint.load(start, name)[0] if start else checkpoint.NETWORKS[name](), {}
    if (first := stored.get("step", 0)) >= schedule.steps:
        return
    score(network, loss, schedule.device, 1)  # a loss may make its examples at first use, which is no step's time
    optimiser = torch.optim.AdamW(network.train().parameters(), weight_decay=0.01, fused=True)
    if "optimiser" in stored:
        optimiser.load_state_dict(stored["optimiser"])
    norms = [each for each in network.modules() if isinstance(each, torch.nn.BatchNorm2d)]
    recent = deque[float](maxlen=SAVE_EVERY)
    with progress(range(first, schedule.steps), f"training {name}", "steps", schedule.steps, first) as steps:
        for step in steps:
            done = 1 if start else step / schedule.steps
            optimiser.param_groups[0]["lr"] = schedule.rate_at(step)
            optimiser.zero_grad()
            for norm in norms:
                norm.momentum = max(STATISTICS_MOMENTUM, 1 / (step + 1))
                norm.train(done < FIXED_STATISTICS)
            value = loss(network, np.random.default_rng([schedule.seed, step]), done)
            torch.autograd.backward(value)
            if torch.nn.utils.clip_grad_norm_(network.parameters(), 1).isfinite():
                optimiser.step()
            recent.append(value.item())
            steps.set_postfix_str(f"loss {np.mean(recent):.4f}", refresh=False)
            if (step + 1) % SAVE_EVERY == 0 or step + 1 == schedule.steps:
                checkpoint.save(path, name, network, step=step + 1, optimiser=optimiser.state_dict(), training=record)


def score(network: torch.nn.Module, loss: Loss, device: str, batches: int = VALIDATION_BATCHES) -> float:
    """The mean loss on fixed batches, as at the end of training. It leaves the network on `device`, for inference."""
    network.to(device).eval()
    with torch.no_grad():
        return float(np.mean([loss(network, np.random.default_rng(n), 1).item() for n in range(batches)]))
