"""Training the flow smoothing network with the motion loss: the shake that remains after its warp is applied."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from vsfaststab.core.geometry import Array, as_channels, as_complex, as_pairs, lattice, pool
from vsfaststab.core.timeline import Motion, Window
from vsfaststab.inference import Network
from vsfaststab.motion.pose import Evidence, regress
from vsfaststab.stabilizer.acceleration import Acceleration
from vsfaststab.stabilizer.bending import perspective_terms
from vsfaststab.stabilizer.fine_warp import acceleration_weights
from vsfaststab.stabilizer.fixed_point import after_pose, with_vectors

from ..networks.layers import length
from ..synthetic.camera import Signal, log_uniform
from ..synthetic.store import Corpus
from ..synthetic.textures import smooth_noise
from .batches import Examples, run
from .loop import Loss
from .measured import EFFORT, HISTORY, Measured, as_evidence, measured_clips, trained

CLIPS, RUN = 5, 7  # a batch is CLIPS runs of RUN frames
SIGMA = 3.5  # frames: the fine warp's window at the usual rate
SHIMMER = 0.5  # pixels by which a measurement may differ from the truth, and still be what viewers see
MOTOR_SHARE = 0.3  # of the added wobbles
PURE_SHARE = 0.5  # of those that are a single wave: in a mix the longest wave dominates, and short ones are not learnt
MIXED_RATE, PURE_RATE = 7, 13  # the shortest waves, in radians over half the picture's height; 13 is four cells long
# Weights of the loss's terms, relative to the shake that remains in the still scene:
OBJECTS = 0.3  # of the shake in the whole picture: a face that bobs with the camera is unsteady too
LASTING = 0.3  # of an error that lasts through a run, which would become sway
BENDING, STRETCHING = 0.02, 0.02  # of the warp's second and first differences
RUBBER = 1.5  # and of its departure from a change of perspective, in the log's units


def measured_motions(measured: Measured, pose: Network) -> list[Motion]:
    evidence, starts = Evidence.of(measured.pairs, measured.regions), [region.pose for region in measured.regions]
    return [Motion(found, 1) for found in regress(pose, evidence, starts, EFFORT.pose_passes)[0]]


def _extra_accelerations(rng: np.random.Generator, accelerations: list[Acceleration]) -> Array:
    """Complex (N, rows, columns), in pixels: what layered scenes lack, namely vibration within a frame, and relief."""
    rows, columns = accelerations[0].vectors.shape
    points, times = lattice((rows, columns), 2 / rows), range(len(accelerations))
    extra = np.zeros((len(accelerations), rows, columns), np.complex64)

    def signal() -> Array:
        wander = Signal.random(rng, 1, 0, rng.uniform(0.3, 1))
        values = np.array([wander(time + 1) - 2 * wander(time) + wander(time - 1) for time in times])
        scaled: Array = values[:, None, None] / np.abs(values).mean()
        return scaled

    # A motor makes jello of its own, however steady the camera's path is.
    is_motor, camera = rng.random() < MOTOR_SHARE, sum(each.camera_size for each in accelerations) / len(accelerations)
    rates = rng.uniform(1, MIXED_RATE, 3) * (is_motor or rng.random() < 0.6)
    if is_motor and rng.random() < PURE_SHARE:
        rates = rng.uniform(1, PURE_RATE, 1)
    for rate in rates:
        extra += log_uniform(rng, 0.1, 1) * signal() * np.sin(rate * points.imag + rng.uniform(0, 7)) / max(1, rate)
    if is_motor:
        return np.asarray(extra * (log_uniform(rng, 0.1, 2) / np.abs(extra).mean()))
    for _ in range(2):
        relief = sum(smooth_noise(rng, max(rows, columns), cells) * rng.random() for cells in (4, 7, 12, 20))
        extra += log_uniform(rng, 0.05, 1) * signal() * np.tanh(np.asarray(relief))[:rows, :columns]
    size: float = log_uniform(rng, 0.01, 0.25) * camera
    return size * extra


def _examples(measured: Measured, pose: Network, rng: np.random.Generator) -> Iterator[dict[str, Array]]:
    """The network's inputs, the true acceleration of the scene without its moving objects, and where that shows."""
    motions = measured_motions(measured, pose)
    plain, truth = measured.accelerations(motions), measured.true_accelerations(motions)
    # As in the paper the loss is on the measured flow, since blur and compression make a shimmer that viewers see too.
    # The truth serves as its mask: it takes over where the measurement is far off, or follows a moving object.
    miss = np.stack([each.vectors for each in plain]) - truth
    believed = np.stack([each.confidence for each in plain]) * (pool(measured.clip.moving[1:].astype(np.float32)) == 0)
    truth = truth + miss * believed * np.exp(-((np.abs(miss) / SHIMMER) ** 2))
    for extra in (0 * truth, *(_extra_accelerations(rng, plain) for _ in range(2))):
        shaken = [each._replace(vectors=each.vectors + more) for each, more in zip(plain, extra, strict=True)]
        # The masks would have lost the rows that deviate from the rest.
        deviation = np.abs(extra - extra[:, rng.integers(extra.shape[1]), None]).mean(0) / log_uniform(rng, 0.3, 3)
        shaken = [each._replace(mask=each.mask / (1 + deviation**4)) for each in shaken]
        seen: list[Any] = shaken
        if rng.random() < 0.8:  # with a single iteration, the pose is not refined
            seen = after_pose(range(len(seen)), pose, 1, Window.of(seen), Window.of(motions[1:]), HISTORY)
        wanted = truth + extra + np.stack([a.vectors - b.vectors for a, b in zip(seen, shaken, strict=True)])
        if rng.random() < 0.3:  # as in a later iteration, most of the shake is gone
            gone = rng.uniform(0.4, 0.9) * np.stack([_blurred(each) for each in wanted])
            seen, wanted = with_vectors(seen, np.array([each.vectors for each in seen]) - gone), wanted - gone
        inputs = as_evidence(seen).network_inputs()
        yield inputs | {"truth": as_channels(wanted), "visibility": measured.visibility()[1:, None]}


def _blurred(field: Array) -> Array:
    return as_complex(cv2.GaussianBlur(as_pairs(field), (0, 0), 1.5, borderType=cv2.BORDER_REPLICATE))


def _warp_matrix() -> Tensor:
    """(RUN + 2, RUN): the warp of each frame of a run, and of one more at each end, from its accelerations."""
    reach = RUN + int(3 * SIGMA)
    weights = acceleration_weights(np.arange(-reach, reach + 1.0), SIGMA)
    return torch.tensor(weights[reach + np.arange(RUN) - np.arange(-1, RUN + 1)[:, None]], dtype=torch.float32)


def motion_loss(shake: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """For (clips, RUN, C, h, w): the log of the remaining shake, plus a penalty for bent and stretched pictures."""
    warp = torch.einsum("mn,bnchw->bmchw", _warp_matrix().to(shake.device), shake)
    added, truth = warp[:, 2:] - 2 * warp[:, 1:-1] + warp[:, :-2], batch["truth"]

    def size(fields: Tensor, weight: Tensor | float = 1) -> Tensor:
        lengths: Tensor = length(fields.flatten(0, 1)).unflatten(0, (len(fields), -1))
        return (lengths * weight).flatten(1).mean(1)

    weight, evidence = (
        each / (each.mean((1, 2, 3, 4), keepdim=True) + 1e-6)
        for each in (batch["visibility"], batch["confidence"] * batch["texture"])
    )
    motion = size(truth + added, weight) + OBJECTS * size(batch["residual"] + added, evidence)
    motion = motion + LASTING * size((truth - shake).mean(1, keepdim=True), weight.mean(1, keepdim=True))
    shape = sum(BENDING * size(warp.diff(2, axis)) + STRETCHING * size(warp.diff(1, axis)) for axis in (3, 4))
    # Inside the log a penalty is relative, so violent shake would justify any bending. This one is in pixels.
    fields = warp.flatten(0, 1)
    terms = torch.linalg.qr(torch.from_numpy(perspective_terms(tuple(fields.shape[2:]))).T.to(fields.device))[0]
    flat = fields.permute(0, 2, 3, 1).flatten(1)
    bend = torch.sqrt((flat - flat @ terms @ terms.T).unflatten(1, (-1, 2)).square().sum(2) + 1e-6)
    return torch.log(motion + shape + 0.02).mean() + RUBBER * functional.smooth_l1_loss(bend, 0 * bend, beta=2)


def prepare(corpus: Corpus, device: str) -> Loss:
    rng, examples = np.random.default_rng(corpus.seed), Examples(["residual", "position", "truth"])
    pose = trained(corpus, "pose")
    for measured in measured_clips(corpus):
        for fields in _examples(measured, pose, rng):
            examples.add(fields)

    def loss(network: nn.Module, rng: np.random.Generator, _: float) -> Tensor:
        batch = examples.draw(rng, CLIPS, RUN, device)
        shake, runs = run(network, batch | {"acceleration": batch["residual"]}), (CLIPS, RUN)
        return motion_loss(shake.unflatten(0, runs), {name: each.unflatten(0, runs) for name, each in batch.items()})

    return loss
