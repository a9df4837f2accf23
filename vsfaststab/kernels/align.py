"""Aligning pictures by Lucas-Kanade steps on small patches: native/fill/align.c.

A patch is 4x4 samples that lie two pixels apart, listed row by row. Points are complex, in pixels.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.geometry import Array, lattice, lucas_kanade_step
from ..core.mesh import Mesh
from .influence import Influence
from .interpolation import at_points
from .library import HEADER, kernels, parts, plane, reading, scratch_for, settings_struct, writing
from .region import region

_OFFSETS = lattice((HEADER.PATCH_SIDE, HEADER.PATCH_SIDE), 2).ravel()


class PatchSource(NamedTuple):
    picture: Array  # uint8
    gain: float  # a sample's brightness is gain * level + offset
    offset: float
    linear: complex = 1  # turns an offset in the frame into one in this picture


class Probes:
    """Patches of the frame, which belong to the last N of its nodes.

    `offsets` lead from each node to the middle of its patch, and `rings` count from 0 at the frame's edge. `templates`
    and `contrast`, which must be above 0, are as `cut_templates` gives them.
    """

    def __init__(self, offsets: Array, rings: Array, templates: Array, contrast: Array, influence: Influence) -> None:
        self.offsets, self.rings, self.influence = offsets, rings, influence
        self.templates, self.contrast = templates, contrast
        nodes, count = influence.shape
        if count > nodes:
            raise ValueError(f"each probe must have a node; got {count} probes for {nodes} nodes")
        self.fields = {
            "offsets": reading(offsets, np.complex64, (count,)),
            "rings": reading(rings, np.float32, (count,)),
            "templates": reading(templates, np.float32, (count, 3, len(_OFFSETS))),
            "contrast": reading(contrast, np.float32, (count,)),
        }


class AlignSettings(NamedTuple):
    steps: int
    damping: float  # added to the diagonal of each node's structure tensor
    upright: float  # a `linear` within this of 1 does not change a patch's shape, which is several times as fast
    min_depth: float  # pixels inside a source from which it has seen a probe


def _fields(source: PatchSource) -> dict[str, Any]:
    picture, gain, offset, linear = source
    return {"picture": plane(picture, np.uint8), "gain": gain, "offset": offset} | parts("linear", linear)


def _patches(source: PatchSource, centres: Array, shape: Array | complex = 1) -> Array:
    return np.asarray(source.gain * at_points(source.picture, 1, centres[..., None] + shape * _OFFSETS) + source.offset)


def _centred(patches: Array) -> Array:
    return np.asarray(patches - patches.mean(-1, keepdims=True))


def cut_templates(source: PatchSource, centres: Array) -> tuple[Array, Array]:
    """(N, 3, 16) for upright patches at (N,) centres: the brightness, and its slopes in x and y less their means.

    Also gives each patch's contrast, which is the mean distance from its mean.
    """
    count = len(centres)
    templates, contrast = np.empty((count, 3, len(_OFFSETS)), np.float32), np.empty(count, np.float32)
    given = [_fields(source)], reading(centres, np.complex64, (count,)), count
    kernels().cut_templates(*given, writing(templates), writing(contrast))
    return templates, contrast


def cut_templates_twin(source: PatchSource, centres: Array) -> tuple[Array, Array]:
    own, right, left, below, above = (_patches(source, centres + by) for by in (0, 1, -1, 1j, -1j))
    return np.stack([own, _centred(right - left) / 2, _centred(below - above) / 2], 1), np.abs(_centred(own)).mean(1)


def align_points(
    sources: Sequence[PatchSource], points: Array, probes: Probes, mesh: Mesh, settings: AlignSettings
) -> tuple[Array, Array]:
    """Moves (sources, nodes) points to where each source matches the probes.

    Also gives (3, sources, probes): by how much each template is then brighter, the mean distance of the difference
    from that, and 1. All three are 0 for a probe that the source has not seen.
    """
    nodes, count = probes.influence.shape
    moved, differences = np.empty((len(sources), nodes), np.complex64), np.empty((3, len(sources), count), np.float32)
    given = [*map(_fields, sources)], len(sources), reading(points, np.complex64, moved.shape)
    rules = [probes.fields], [probes.influence.fields], region(mesh), settings_struct(settings)
    sums = scratch_for("align", len(sources), nodes, count)
    kernels().align_points(*given, *rules, sums, writing(moved), writing(differences))
    return moved, differences


def align_points_twin(
    sources: Sequence[PatchSource], points: Array, probes: Probes, mesh: Mesh, settings: AlignSettings
) -> tuple[Array, Array]:
    is_seen = mesh.depth(points[:, -len(probes.offsets) :] + probes.offsets) > settings.min_depth
    brightness, x, y = probes.templates.transpose(1, 0, 2)
    linears = np.array([source.linear for source in sources])[:, None]
    shapes = np.where(np.abs(linears - 1) < settings.upright, 1, linears)

    def compare(nodes: Array) -> tuple[Array, Array]:
        centres = nodes[:, -len(brightness) :] + linears * probes.offsets
        difference = brightness - np.array([*map(_patches, sources, centres, shapes)])
        return difference, np.abs(_centred(difference)).mean(-1)

    for _ in range(settings.steps):
        t, distance = compare(points)
        weights = is_seen / (len(_OFFSETS) * (probes.contrast**2 + distance**2))  # a poor match counts less
        products = [weights * (a * b).sum(-1) for a, b in ((x, x), (x, y), (y, y), (x, t), (y, t))]
        points = points + linears * lucas_kanade_step(products @ probes.influence.dense().T, settings.damping)
    t, distance = compare(points)
    return points, is_seen * np.array([t.mean(-1), distance, is_seen])
