"""Training the flow outpainting network with the paper's L1 and Fourier losses."""

import numpy as np
import torch
from torch import Tensor

from vsfaststab.geometry import COARSE, as_channels, lattice
from vsfaststab.render.outpaint import OVERSCAN, network_inputs

from ..networks.layers import length
from ..networks.outpaint import OutpaintNet
from ..synthetic.store import Corpus
from .loop import Loss
from .measured import Measured, measured_clips, mirror, stacked

BATCH = 16


def _examples(measured: Measured) -> Tensor:
    """(N, 5, h, w): the small field of view with its confidence, and the true residual of the large one."""
    clip, links, _ = measured
    points = lattice(clip.wide_flow.shape[1:], COARSE)
    truth = clip.wide_flow - np.stack([pose.flow(points) for pose in clip.poses])
    return stacked(*network_inputs([link.match for link in links], clip.poses).values(), as_channels(truth))


def fourier_loss(flow: Tensor) -> Tensor:
    """The size of each flow's spectrum outside a Gaussian of sigma 3 around zero frequency."""
    rows, columns = (torch.fft.fftfreq(side, 1 / side, device=flow.device) for side in flow.shape[2:])
    high = 1 - torch.exp(-(rows[:, None] ** 2 + columns**2) / (2 * 3**2))
    spectrum = torch.view_as_real(torch.fft.fft2(flow, norm="ortho") * high)
    return torch.sqrt(spectrum.square().mean((1, 2, 3, 4)) + 1e-10)


def prepare(corpus: Corpus, device: str) -> Loss:
    examples = torch.cat([_examples(measured) for measured in measured_clips(corpus)])

    def loss(network: OutpaintNet, rng: np.random.Generator, done: float) -> Tensor:
        batch = mirror(examples[rng.integers(len(examples), size=BATCH)], [0, 3], rng).to(device)
        # A smaller field of view puts other things at the edge.
        top, left, bottom, right = rng.integers(0, 4, 4)
        batch = batch[..., top : batch.shape[2] - bottom, left : batch.shape[3] - right]
        inside = torch.zeros_like(batch[:1, :1])
        inside[..., OVERSCAN:-OVERSCAN, OVERSCAN:-OVERSCAN] = 1
        residual, confidence, truth = batch.split([2, 1, 2], 1)
        flow = network(residual * inside, confidence * inside)
        error = length(flow - truth)
        # Margins are mostly thin, so the cells next to the frame matter most.
        near = torch.nn.functional.max_pool2d(inside, 5, 1, 2)
        inner, fourier = (2, 0.1) if done < 0.5 else (0.6, 0)
        weight = inner * inside + (1 - inside) * (0.5 + near)
        total = (error * weight).mean((1, 2, 3)) + fourier * fourier_loss(flow)
        return (total / (0.15 + length(truth).mean((1, 2, 3)))).mean()

    return loss
