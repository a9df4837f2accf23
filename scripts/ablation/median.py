"""Apart from the stand-ins, since the kernels' tests use it where there is no torch."""

import numpy as np

from vsfaststab.core.geometry import Array


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, axis=None)
    total = np.cumsum(weights.ravel()[order])
    return float(values.ravel()[order[np.searchsorted(total, total[-1] / 2)]])
