"""The probabilistic flow network.

1. Each 8x8 cell is summarised, at two scales, by the moments of its gradients and of its brightness difference:
   all that a Lucas-Kanade step needs to know.
2. A U-Net reads those and the starting flow, and weights each cell at each scale.
3. Lucas-Kanade is solved over the weighted cells in windows of several sizes, and the network blends the answers.
4. As in PDC-Net, the error is modelled by a mixture of two Laplace distributions, which gives the confidence.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from .layers import Blur, UNet, head, in_half_precision, length, precise_sigmoid, shares, weighted_mean

CONFIDENCE_RADIUS = 0.5
_WINDOWS = (0.7, 1.8)  # Gaussian sigmas in cells
_WIDTHS = (24, 24, 32)


def solve(system: Tensor, damping: Tensor | float) -> Tensor:
    """(N, 5, h, w) holding a 2x2 symmetric matrix and a right-hand side -> (N, 2, h, w)."""
    xx, xy, yy, x, y = system.split(1, 1)
    xx, yy = 1.001 * xx + damping, 1.001 * yy + damping
    determinant: Tensor = xx * yy - xy * xy
    return torch.cat([yy * x - xy * y, xx * y - xy * x], 1) / determinant


def confidence_of(logit: Tensor, scales: Tensor) -> Tensor:
    """The probability, under the mixture, that the error is within CONFIDENCE_RADIUS on each axis."""
    within, share = (1 - torch.exp(-CONFIDENCE_RADIUS / scales)) ** 2, torch.sigmoid(logit)
    return share * within[:, :1] + (1 - share) * within[:, 1:]


class _Cells(NamedTuple):
    """What the moments at one scale say about each cell."""

    cues: Tensor  # (N, 14, h, w)
    step: Tensor  # (N, 2, h, w), in pixels: each cell's own Lucas-Kanade step
    system: Tensor  # (N, 5, h, w): its equations for the flow's detail, divided by their noise
    corner: Tensor  # (N, 1, h, w): its gradient energy in the weaker direction

    @classmethod
    def of(cls, moments: Tensor, detail: Tensor, pixel: float) -> "_Cells":
        """`pixel` is the size of the pictures' pixels in those of the flow."""
        xx, xy, yy, xt, yt, tt, change, texture, discord, agreement = moments.split(1, 1)
        xx, yy, tt = xx.relu(), yy.relu(), tt.relu()
        xy = torch.minimum(torch.maximum(xy, -torch.sqrt(xx * yy)), torch.sqrt(xx * yy))
        # No step explains more than the whole difference. Real moments obey that, and others would give wild steps.
        x, y = solve(torch.cat([xx, xy, yy, xt, yt], 1), 0.01).split(1, 1)
        possible = torch.sqrt(((tt + 1e-6) / ((x * xt + y * yt).relu() + 1e-6)).clamp(max=1))
        xt, yt = possible * xt, possible * yt
        step = solve(torch.cat([xx, xy, yy, -xt, -yt], 1), 0.1)
        unexplained = (tt + step[:, :1] * xt + step[:, 1:] * yt).relu()
        energy = xx + yy + 0.01
        corner = (xx * yy - xy * xy).relu() / energy
        sizes = torch.cat([energy, corner, tt, unexplained, change.abs(), texture, discord, length(step)], 1)
        shapes = torch.cat([xx - yy, 2 * xy], 1) / energy
        fits = torch.cat([unexplained / (energy + unexplained), agreement], 1)
        cues = torch.cat([torch.log(sizes + 0.01) / 2, shapes, 4 * fits - 2, step / (length(step) + 0.3)], 1)
        u, v = (detail / pixel).split(1, 1)
        system = torch.cat([xx, xy, yy, pixel * (xx * u + xy * v - xt), pixel * (xy * u + yy * v - yt)], 1)
        return cls(cues, pixel * step, system / (unexplained + 0.2 * discord + 0.02 * energy + 0.1), corner)


class FlowNet(nn.Module):
    def __init__(self, widths: tuple[int, int, int] = _WIDTHS) -> None:
        super().__init__()
        self.trend = Blur(2, 1.5)
        self.body = UNet(38, widths)
        self.windows = nn.ModuleList(Blur(5, sigma) for sigma in _WINDOWS)
        self.choices = head(widths[0], 12)
        self.error = nn.Sequential(nn.Conv2d(widths[0] + 5, 24, 1), nn.LeakyReLU(0.1), head(24, 3))

    @classmethod
    def fitting(cls, weights: Mapping[str, Tensor]) -> "FlowNet":
        """A network with the layer widths that these weights need."""
        full, half, quarter = (len(weights[f"body.{part}.0.weight"]) for part in ("stem", "to_half.0", "to_quarter.0"))
        return cls((full, half, quarter))

    def mixture(self, moments: Tensor, initial_flow: Tensor, visible: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Flow (N, 2, h, w), the logit of the narrow component (N, 1, h, w), and both scales (N, 2, h, w)."""
        trend = self.trend(functional.pad(initial_flow, (4, 4, 4, 4), mode="replicate"))[:, :, 4:-4, 4:-4]
        detail = initial_flow - trend
        fine, coarse = _Cells.of(moments[:, :10], detail, 1), _Cells.of(moments[:, 10:], detail, 2)
        # Blocks that a codec froze stand exactly still, while the parts with detail move.
        found = initial_flow + coarse.step
        usual = weighted_mean(found, coarse.corner / (coarse.corner + 10) + 1e-4)
        lengths = torch.cat([length(each) for each in (detail, found, found - usual, usual.expand_as(found))], 1)
        vectors = [detail / (lengths[:, :1] + 0.4), (found - usual) / (lengths[:, 2:3] + 2)]
        cues = [fine.cues, coarse.cues, torch.log(lengths + 0.03) / 2, *vectors, visible, lengths[:, 1:2].clamp(max=1)]
        features = in_half_precision(self.body, torch.cat(cues, 1))

        weights, damping, blend, correction, inertia = (2 * self.choices(features)).split([2, 1, 6, 2, 1], 1)
        # Solving for the flow minus its local mean keeps a wide window from averaging rotation and zoom away.
        weights = precise_sigmoid(weights - 1)
        system = fine.system * weights[:, :1] + coarse.system * weights[:, 1:]
        damping = 0.01 * torch.exp(4 * torch.tanh(damping / 4))
        anchor = functional.pad(torch.sigmoid(inertia) * detail * damping, (0, 0, 0, 0, 3, 0))
        answers = [solve(window(system) + anchor, damping) for window in self.windows]
        answers += [detail + fine.step, detail + coarse.step, detail, torch.zeros_like(detail)]
        refined = sum((share * answer for share, answer in zip(shares(blend), answers, strict=True)), 0.1 * correction)

        disagreements = torch.cat([length(answer - refined) for answer in answers[:5]], 1).detach()
        logit, narrow, wide = self.error(torch.cat([features, torch.log(disagreements + 0.01) / 2], 1)).split(1, 1)
        scales = torch.exp(torch.cat([-5 + 5 * torch.sigmoid(narrow), -2 + 6 * torch.sigmoid(wide)], 1))
        return trend + refined, 2 * logit, scales

    def forward(self, moments: Tensor, initial_flow: Tensor, visible: Tensor) -> tuple[Tensor, Tensor]:
        """(N, 20, h, w), (N, 2, h, w), (N, 1, h, w) -> flow (N, 2, h, w), confidence (N, 1, h, w)."""
        flow, logit, scales = self.mixture(moments, initial_flow, visible)
        return flow, confidence_of(logit, scales)
