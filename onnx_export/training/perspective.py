"""What a warp may do without bending the picture."""

import numpy as np

from vsfaststab.core.geometry import Array, as_pairs, lattice


def perspective_terms(shape: tuple[int, ...]) -> Array:
    """The eight small motions of a homography, each as x and y for every node."""
    points = lattice(shape, 2 / max(shape))
    linear = [axis * term for axis in (1, 1j) for term in (np.ones(shape), points.real, points.imag)]
    return as_pairs(np.array([*linear, points * points.real, points * points.imag])).reshape(8, -1)
