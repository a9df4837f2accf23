"""The fine warp as a sum of accelerations, for the loss. The filter has the same in native/kernels/track.c."""

import math

import numpy as np

from vsfaststab.core.geometry import Array
from vsfaststab.stabilizer.fine_warp import radius_of


def acceleration_weights(times: Array, sigma: float) -> Array:
    """How much the acceleration at each time, in ascending order and with 0 among them, adds to the warp at time 0."""
    edge = math.exp(-0.5 * ((radius_of(sigma) + 1) / sigma) ** 2)
    window = np.maximum(np.exp(-0.5 * (times / sigma) ** 2) - edge, 0)
    fit = window * ((window * times**2).sum() + 1e-9 - times * (window * times).sum())
    fit /= fit.sum()
    lever = times - times[:, None]
    weights: Array = np.maximum(np.where(times[:, None] >= 0, lever, -lever), 0) @ fit
    return weights
