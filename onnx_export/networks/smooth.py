"""The flow smoothing U-Net: which part of a frame's leftover acceleration is the camera's doing.

The answer is built from weighted averages of the input: a polynomial for rolling shutter and lens, then two
scales of local detail for parallax. The U-Net sets the weights and opens the gates, so a still scene gives zero
and nothing that it outputs can tear a line.
"""

import torch
from torch import Tensor, nn

from .layers import Blur, UNet, conv, describe, head, sureness

_RIDGE = (1e-5, 1e-4, 1e-4, 3e-4, 5e-4, 1e-4)  # for 1, x, y, xy, xx, yy
_DETAIL_SIGMAS = (2.0, 0.8)  # cells


def polynomial_fit(field: Tensor, weight: Tensor, position: Tensor) -> Tensor:
    """The weighted quadratic fit of (N, 2, h, w), solved by elimination since ONNX has no solver."""
    x, y = position.split(1, 1)
    basis = torch.cat([torch.ones_like(x), x, y, x * y, x * x, y * y], 1).flatten(2)
    weighted = basis * (weight / (weight.sum((2, 3), keepdim=True) + 0.05)).flatten(2)
    identity = torch.eye(len(_RIDGE), device=field.device)
    normal = weighted @ basis.transpose(1, 2) + identity * field.new_tensor(_RIDGE)
    system = torch.cat([normal, weighted @ field.flatten(2).transpose(1, 2)], 2)
    for index in range(len(_RIDGE)):
        pivot = system[:, index : index + 1] / system[:, index : index + 1, index : index + 1]
        system = system - (system[:, :, index : index + 1] - identity[:, index : index + 1]) * pivot
    return (system[:, :, len(_RIDGE) :].transpose(1, 2) @ basis).reshape(field.shape)


class SmoothNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first_look = nn.Sequential(conv(10, 16, 1), head(16, 1))
        self.body = UNet(16, (16, 24, 32))
        self.choices = head(16, 2 + len(_DETAIL_SIGMAS))
        self.blurs = nn.ModuleList(Blur(3, sigma) for sigma in _DETAIL_SIGMAS)
        self.soften = Blur(len(_DETAIL_SIGMAS) + 1, 0.8)

    def forward(
        self, acceleration: Tensor, activity: Tensor, confidence: Tensor, mask: Tensor, position: Tensor
    ) -> Tensor:
        """(N, 2, h, w), (N, 3, h, w), (N, 1, h, w), (N, 1, h, w), (N, 2, h, w) -> shake (N, 2, h, w)."""
        shown, _ = describe(acceleration, confidence, 0.02)
        history = torch.log(activity + 0.02)
        cues = torch.cat([shown[:, 2:], history / 2, history[:, :2] - history[:, 2:], sureness(confidence), mask], 1)
        rough = polynomial_fit(acceleration, confidence * torch.sigmoid(3 * self.first_look(cues)), position)
        left, _ = describe(acceleration - rough, confidence, 0.02)
        choices = 3 * self.choices(self.body(torch.cat([cues, left, position.abs()], 1)))

        weights = confidence * torch.sigmoid(choices[:, :2] - left[:, 3:])
        shake = polynomial_fit(acceleration, weights[:, :1], position)
        gates = self.soften(torch.cat([torch.sigmoid(choices[:, 2:]), torch.ones_like(confidence)], 1))
        for index, blur in enumerate(self.blurs):
            sums = blur(torch.cat([(acceleration - shake) * weights[:, 1:], weights[:, 1:]], 1))
            shake = shake + gates[:, index : index + 1] / gates[:, -1:] * sums[:, :2] / (sums[:, 2:] + 0.005)
        return shake
