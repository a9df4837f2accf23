"""Step 3 of the fill: each chosen neighbour is aligned with the frame on their overlap, and the seam is placed.

1. The band's nodes inside the frame are probes: small patches, in three rings along its edge.
2. Each probe says how far the neighbour is still off. A node averages the probes that lie near it and move as it does,
   so the result breaks at an outline as the flow does. That gives a Lucas-Kanade step, of which a few are taken.
3. The probes then say how well the two match. The frame is given up ring by ring, until the seam lies where they agree.
   The worst probe beside a node adds to its mismatch, since an average hides one misplaced outline.

The paper's Algorithm 2 has the same aim as the last step, but it compares VGG features and grows a region of pixels.
"""

import cv2
import numpy as np

from ..core.geometry import CELL, Array, as_pairs, smoothstep
from ..core.mesh import Mesh
from ..kernels.align import AlignSettings, PatchSource, Probes, align_points, cut_templates
from ..kernels.follow import Paths
from ..kernels.influence import probe_influence
from ..kernels.seam import SeamSettings, place_seam
from ..motion.levels import SmallPicture
from .band import Band
from .following import Neighbours

NOISE = 0.012  # of white, added to a patch's contrast so that grain in a flat one is no mismatch
SPREAD = 32  # pixels over which a probe has influence: four probes each way
ALIKE = 1.0  # pixels a frame by which two motions differ at that same loss of influence
FAINT = 0.004  # of the strongest probe's influence on a node; a fainter one has none, which spares most of the work
SEAM_FADE = 24  # pixels over which a difference at the seam dies away, too gently to be seen
OUTLINE = (0.25, 0.4)  # of white: between these, a probe's difference is a misplaced outline, and not foliage or blur
OUTLINE_MISMATCH = 2.5  # which that adds; with more, the frame's edge would be drawn out across a whole wide margin
LUCAS_KANADE = AlignSettings(
    steps=3,  # more gain nothing
    damping=0.008,  # or a step would follow noise where the overlap has little detail
    upright=0.02,  # of rotation and scale, which moves no sample of a patch by a tenth of a pixel
    min_depth=3,  # half a patch
)
SEAM = SeamSettings(
    brightness_contrasts=3,  # brightness counts for less than detail, since the seam can even it out
    brightness_floor=0.03,
    half_agreeing=0.5,
    exposure_prior=0.1,  # the largest, since this correction reaches furthest
    seam_prior=0.03,
    ring_prior=0.02,
    unseen_prior=0.01,
    unseen_mismatch=0.7,  # middling: worse than a usual neighbour, and better than a wrong one
    retreat=(0.25, 0.6),  # well above what grain and a small misalignment give
    agreeing=(0.5, 0.8),
)
_UNIT_STEPS = np.array([[1], [1j]], np.complex64)


class Overlap:
    """A frame's probes, and their influence on its band. They serve all its neighbours."""

    def __init__(self, band: Band, mesh: Mesh, picture: SmallPicture, paths: Paths) -> None:
        self._mesh, self._near_seam = mesh, np.exp(np.minimum(band.depth, 0) / SEAM_FADE)
        first = min(int(band.depth.searchsorted(0, "right")), len(band.depth) - 1)  # or else the deepest node serves
        points, depth = band.points[first:], band.depth[first:]

        # Each patch is moved from its node to the middle of its ring, so that the outer ones touch the frame's edge.
        rings, (across, down) = np.maximum(depth // CELL, 0), mesh.depth(points + _UNIT_STEPS) - depth
        offsets = (across + 1j * down) * ((rings + 0.5) * CELL - depth)
        templates, contrast = cut_templates(PatchSource(picture.pixels, picture.level, picture.floor), points + offsets)

        nearest = np.abs(paths.times).argmin()
        (linear, shift), time = paths.poses[nearest].tolist(), abs(float(paths.times[nearest]))
        places = band.points * (1 / SPREAD)
        velocity = (paths.points[nearest] - linear * band.points - shift) * (1 / (time * ALIKE))
        features = np.array([places.real, places.imag, velocity.real, velocity.imag])
        influence = probe_influence(features, features[:, first:], FAINT)
        self._probes = Probes(offsets, rings, templates, contrast + NOISE, influence)
        self._probe_nodes, self._edge_nodes = band.nodes[first:], _edge_nodes(band, mesh)

    def align(self, neighbours: Neighbours, numbers: list[int]) -> tuple[Array, Array]:
        """Where the band lies in those neighbours, as complex (N, nodes), and their seams from `place_seam`."""
        sources, (links, paths) = [], neighbours
        for n in numbers:
            (pixels, floor, level, _), (gain, offset, *_) = links[n].small.picture, paths.exposures[n].tolist()
            sources.append(PatchSource(pixels, gain * level, gain * floor + offset, complex(paths.poses[n, 0])))
        points, differences = align_points(sources, paths.points[numbers], self._probes, self._mesh, LUCAS_KANADE)
        seam = place_seam(differences, self._probes, self._near_seam, SEAM)
        is_misplaced = smoothstep(np.abs(differences[0]) + differences[1], *OUTLINE)
        seam[2] += OUTLINE_MISMATCH * self._worst_nearby(is_misplaced)
        return points, seam

    def _worst_nearby(self, values: Array) -> Array:
        """(N, nodes), from (N, probes): the largest value within a cell of each node's place at the frame's edge."""
        rows, columns = self._mesh.nodes.shape
        on_mesh = np.zeros((rows * columns, len(values)), np.float32)
        on_mesh[self._probe_nodes] = values.T
        spread = cv2.dilate(on_mesh.reshape(rows, columns, -1), np.ones((3, 3), np.uint8))
        return np.asarray(spread.reshape(on_mesh.shape)[self._edge_nodes].T)


def _edge_nodes(band: Band, mesh: Mesh) -> Array:
    """(nodes,): for each node of the band, the flat index of the nearest that lies a cell or more inside the frame."""
    places, limit = as_pairs(band.points - mesh.source.centre), as_pairs(np.array([mesh.source.half_size])) - CELL
    across, down = np.rint((places.clip(-limit, limit) - places) / CELL).astype(int).T
    row, column = np.unravel_index(band.nodes, mesh.nodes.shape)
    return np.asarray(np.ravel_multi_index((row + down, column + across), mesh.nodes.shape, "clip"))
