"""The pose regression network: one turn of the closed loop.

The trunk, the weighted pooling and the regressor are the paper's. Regression alone stalls at a few percent of
the residual, so the trunk also weighs each cell, and the regressor corrects a least-squares fit under those weights.
"""

import torch
from torch import Tensor, nn

from .layers import conv, describe, head, resize_like, sureness, weighted_mean


def _times(a: Tensor, b: Tensor) -> Tensor:
    """The complex product of (N, 2, ...) tensors."""
    return torch.cat([a[:, :1] * b[:, :1] - a[:, 1:] * b[:, 1:], a[:, :1] * b[:, 1:] + a[:, 1:] * b[:, :1]], 1)


def update_flow(update: Tensor, position: Tensor) -> Tensor:
    """The flow (N, 2, h, w) of an update (N, 4)."""
    return _times(update[:, :2, None, None], position) + update[:, 2:, None, None]


def _least_squares(residual: Tensor, position: Tensor, weight: Tensor) -> Tensor:
    centre, mean = weighted_mean(position, weight), weighted_mean(residual, weight)
    arm = position - centre
    spread = weighted_mean((arm * arm).sum(1, keepdim=True), weight) + 1e-3
    linear = weighted_mean(_times(torch.cat([arm[:, :1], -arm[:, 1:]], 1), residual), weight) / spread
    return torch.cat([linear, mean - _times(linear, centre)], 1)


class PoseNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.cells = nn.Sequential(conv(9, 16, 1), conv(16, 16))
        self.trunk = nn.Sequential(nn.MaxPool2d(3, 2, 1), conv(16, 32), nn.MaxPool2d(3, 2, 1), conv(32, 64))
        self.attention = nn.Conv2d(64, 1, 1)
        self.regressor = nn.Sequential(
            nn.Conv2d(64, 32, 1), nn.LeakyReLU(0.1), nn.Conv2d(32, 16, 1), nn.LeakyReLU(0.1), head(16, 4)
        )
        self.context = conv(128, 16, 1)
        self.weigher = nn.Sequential(conv(16, 16, 1), head(16, 1))

    def forward(self, residual: Tensor, confidence: Tensor, mask: Tensor, position: Tensor) -> tuple[Tensor, Tensor]:
        """(N, 2, h, w), (N, 1, h, w), (N, 1, h, w), (N, 2, h, w) -> update (N, 4), weight (N, 1, h, w)."""
        shown, typical = describe(residual, confidence, 0.02)
        cells = self.cells(torch.cat([shown, sureness(confidence), mask, position], 1))
        trunk = self.trunk(cells)
        pooled = weighted_mean(trunk, torch.sigmoid(self.attention(trunk)))
        context = self.context(torch.cat([trunk, pooled.expand_as(trunk)], 1))
        prior = -2 * shown[:, 3:] - 2
        weight = confidence * torch.sigmoid(3 * self.weigher(cells + resize_like(context, cells)) + prior)
        update = _least_squares(residual, position, weight) + 0.1 * typical * self.regressor(pooled)
        return update.flatten(1), weight
