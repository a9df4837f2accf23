"""The flow smoothing U-Net: which part of a frame's leftover acceleration is the camera's doing.

The answer is built from weighted averages of the input: a polynomial for rolling shutter and lens, then two
scales of local detail for parallax. The U-Net sets the weights and opens the gates, so a still scene gives zero
and nothing that it outputs can tear a line.
"""

import torch
from torch import Tensor, nn

from .layers import Blur, UNet, conv, describe, head, precise_sigmoid, sureness

_RIDGE = (1e-5, 1e-4, 1e-4, 3e-4, 5e-4, 1e-4)  # for 1, x, y, xy, xx, yy: a term that no cell supports goes to zero
_PRIOR_WEIGHT = 0.05  # in cells; with less weight than this in all, the fit fades out
_DETAIL_SIGMAS = (2.0, 0.8)  # cells


def polynomial_fit(field: Tensor, weight: Tensor, position: Tensor) -> Tensor:
    """The weighted quadratic fit of (N, 2, h, w), by modified Gram-Schmidt.

    The normal equations would square the condition number, which float32 cannot afford when the weight is in a corner.
    """
    x, y = position.split(1, 1)
    left = torch.cat([torch.ones_like(x), x, y, x * y, x * x, y * y, field], 1).flatten(2)
    weight = (weight / (weight.sum((2, 3), keepdim=True) + _PRIOR_WEIGHT)).flatten(2)
    # The ridge is one more cell for each term, at which that term is 1 and all else is 0.
    terms, each_item = len(_RIDGE), torch.ones_like(weight[..., :1])
    left = torch.cat([left, each_item * torch.eye(terms + 2, terms, device=field.device)], 2)
    weight = torch.cat([weight, each_item * field.new_tensor(_RIDGE)], 2)
    for _ in range(terms):
        term = left[:, :1]
        products = (left * (term * weight)).sum(2, keepdim=True)
        left = left[:, 1:] - products[:, 1:] / products[:, :1] * term
    return field - left[..., :-terms].reshape(field.shape)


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
        rough = polynomial_fit(acceleration, confidence * precise_sigmoid(3 * self.first_look(cues)), position)
        left, _ = describe(acceleration - rough, confidence, 0.02)
        choices = 3 * self.choices(self.body(torch.cat([cues, left, position.abs()], 1)))

        weights = confidence * precise_sigmoid(choices[:, :2] - left[:, 3:])
        shake = polynomial_fit(acceleration, weights[:, :1], position)
        gates = self.soften(torch.cat([torch.sigmoid(choices[:, 2:]), torch.ones_like(confidence)], 1))
        for index, blur in enumerate(self.blurs):
            sums = blur(torch.cat([(acceleration - shake) * weights[:, 1:], weights[:, 1:]], 1))
            shake = shake + gates[:, index : index + 1] / gates[:, -1:] * sums[:, :2] / (sums[:, 2:] + 0.005)
        return shake
