"""The flow smoothing network of format 1, which is narrower and knows nothing of the texture."""

from torch import Tensor

from .. import smooth


class SmoothNet(smooth.Smoother):
    def __init__(self) -> None:
        super().__init__((16, 24, 32), cell_cues=1)

    def forward(
        self, acceleration: Tensor, activity: Tensor, confidence: Tensor, mask: Tensor, position: Tensor
    ) -> Tensor:
        return self.shake(acceleration, activity, confidence, confidence, mask, position)
