"""Training the flow outpainting network with the paper's L1 and Fourier losses."""

import numpy as np
import torch
from torch import Tensor

from vsfaststab.core.geometry import COARSE, Array, as_channels, lattice
from vsfaststab.core.timeline import Step, Window
from vsfaststab.outpaint.flow import OVERSCAN, known_flow, network_inputs

from ..networks.layers import length
from ..networks.outpaint import OutpaintNet
from ..synthetic.store import Corpus
from .batches import Examples, run
from .loop import Loss
from .measured import Measured, measured_clips

BATCH = 16


def known_flows(measured: Measured) -> tuple[range, Window[Array], Window[Step]]:
    """A whole clip as the outpainting stage takes it."""
    pairs, steps = Window.of(measured.pairs), Window.of([Step(pose, 1) for pose in measured.clip.poses])
    return pairs.frames, Window(pairs.frames, lambda frame: known_flow(frame, pairs, steps)), steps


def _examples(measured: Measured) -> dict[str, Array]:
    """The network's inputs for the small field of view, and the true residual of the large one."""
    clip = measured.clip
    points = lattice(clip.wide_flow.shape[1:], COARSE)
    truth = clip.wide_flow - np.stack([pose.flow(points) for pose in clip.poses])
    return network_inputs(*known_flows(measured)) | {"truth": as_channels(truth)}


def fourier_loss(flow: Tensor) -> Tensor:
    """The size of each flow's spectrum outside a Gaussian of sigma 3 around zero frequency."""
    rows, columns = (torch.fft.fftfreq(side, 1 / side, device=flow.device) for side in flow.shape[2:])
    high = 1 - torch.exp(-(rows[:, None] ** 2 + columns**2) / (2 * 3**2))
    spectrum = torch.view_as_real(torch.fft.fft2(flow, norm="ortho") * high)
    return torch.sqrt(spectrum.square().mean((1, 2, 3, 4)) + 1e-10)


def prepare(corpus: Corpus, device: str) -> Loss:
    examples = Examples(["residual", "recalled", "truth"])
    for measured in measured_clips(corpus):
        examples.add(_examples(measured))

    def loss(network: OutpaintNet, rng: np.random.Generator, done: float) -> Tensor:
        batch = examples.draw(rng, BATCH, 1, device)
        inside, truth, flow = torch.zeros_like(batch["confidence"][:1]), batch["truth"], run(network, batch)
        inside[..., OVERSCAN:-OVERSCAN, OVERSCAN:-OVERSCAN] = 1
        # Halfway between an object's motion and the scene's suits neither: the root term makes it choose.
        error = length(flow - truth)
        error = 0.4 * error + torch.sqrt(error + 0.03)
        # Margins are mostly thin, so the cells next to the frame matter most.
        near = torch.nn.functional.max_pool2d(inside, 5, 1, 2)
        inner, fourier = (2, 0.1) if done < 0.25 else (0.6, 0)
        weight = inner * inside + (1 - inside) * (0.5 + near)
        total = (error * weight).mean((1, 2, 3)) + fourier * fourier_loss(flow)
        return (total / (1 + length(truth).mean((1, 2, 3)))).mean()

    return loss
