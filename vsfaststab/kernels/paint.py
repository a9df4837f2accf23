"""Resampling each plane of a frame once, with its margin in the same pass: native/paint/. Its twin is paint_twin.py.

A "mesh" of values here is an array with the rows and columns of `Mesh.nodes`. Lengths are pixels of the small picture.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.geometry import Array
from ..core.layout import Layout
from ..core.mesh import Mesh
from ..core.planes import Picture, Plane
from .interpolation import TAPS
from .library import HEADER, SAMPLE_TYPES, cells_of, kernels, parts, plane, reading, settings_struct, struct, writing
from .region import DepthCosts

_ROLES = {"light": HEADER.LIGHT, "chroma": HEADER.CHROMA, "alpha": HEADER.ALPHA}


class Edge(IntEnum):
    """What lies beyond a frame that has no fill."""

    REPEAT = HEADER.REPEAT
    MIRROR = HEADER.MIRROR
    BLANK = HEADER.BLANK


class Side(IntEnum):
    """Where in time a layer lies."""

    PAST = HEADER.PAST
    FUTURE = HEADER.FUTURE
    OWN = HEADER.OWN


class Layer(NamedTuple):
    """How one source frame enters the output."""

    points: Array  # complex mesh: where each node lies in that frame
    blend: Array | None = None  # (rows, columns, 2): its cost in a margin or else its share, and brightness to add
    gain: float = 1  # with an offset for each colour plane, matches its exposure to the frame's
    offsets: Sequence[float] = (0, 0, 0)
    side: Side = Side.OWN
    orientation: Array | None = None  # of its edges, as in `Detail`; a margin needs it


class MarginSettings(NamedTuple):
    depth_costs: DepthCosts
    overlay_cost: float  # of a neighbour that would show an overlay
    blend: float  # the share by which a layer may cost more than the cheapest on its side, and still show
    side_blend: float  # the same between the past and the future
    disagreement: tuple[float, float]  # shares of the range by which a side differs from the cheapest, over which
    crisp_blend: float  # that share narrows to this one, which must be under both
    edge_inset: float  # beyond its edge a layer carries on what lies this far inside it
    fold: float  # its outermost strip, of this width, is mirrored to and fro,
    grain: float  # and changes that by at most this share of the range
    line_reach: float  # the distance for which both follow the orientation of its edges
    backdrop_share: float  # of the result gives way to the backdrop,
    backdrop_depth: float  # over this distance
    max_seam_depth: float  # inside the frame


class Margin(NamedTuple):
    seam: Array  # (rows, columns, 2): the depth up to which the frame is dropped, and the width over which it fades in
    backdrops: Array  # (colour planes, rows, columns): a blur of the layers, in spans from each plane's zero
    settings: MarginSettings


def paint_layers(
    output: Picture,
    sources: Sequence[Picture],
    layers: Sequence[Layer],
    mesh: Mesh,
    kernel: str,
    border: Edge | Margin,
    behind_overlays: Sequence[Array] = (),
    holes: Array | None = None,
) -> tuple[int, int]:
    """Paints `output` from the frame itself, which is the first source and layer, and in a `Margin` from all of them.

    Where the mesh has overlays, `output` must hold them already, and `behind_overlays` has a guess at what they hide:
    a float32 field at CELL spacing for each plane. Returns how many samples of the first plane lie outside the frame,
    and how many of those no layer saw. The latter are also set in `holes`, a uint8 array of that plane's shape.
    """
    shape, painting, counts = mesh.nodes.shape, _painting(mesh, mesh.nodes.shape, kernel), np.empty(2, np.int64)
    if isinstance(border, Margin):
        if any(layer.blend is None or layer.orientation is None for layer in layers):
            raise ValueError("each layer of a margin needs its costs and its orientation")
        colours = sum(each.role != "alpha" for each in output)
        pairs = np.stack([border.backdrops] * 2, -1)  # the kernel reads every mesh as pairs
        painting["border"], painting["margin"] = HEADER.FILL, settings_struct(border.settings)[0]
        painting["seam"] = reading(border.seam, np.float32, (*shape, 2))
        painting["backdrops"] = reading(pairs, np.float32, (colours, *shape, 2))
    else:
        painting["border"] = border
    if mesh.clearance is not None:
        painting["clearance"] = plane(mesh.clearance, np.float32)
        painting["behind_overlays"] = [plane(each, np.float32) for each, _ in zip(behind_overlays, output, strict=True)]
    if holes is not None:
        if holes.shape != output[0].samples.shape:
            raise ValueError(f"holes must have the shape {output[0].samples.shape}; got {holes.shape}")
        painting["holes"] = writing(holes)
    kernels().paint_layers([painting], *_frames(output, sources, layers, shape), len(sources), writing(counts))
    return int(counts[0]), int(counts[1])


def blend_reference(output: Picture, own: Picture, reference: Picture, layer: Layer, mesh: Mesh, kernel: str) -> None:
    """Blends a reference frame into the painted `output`. The layer's meshes span `mesh`, with nodes of their own."""
    if layer.blend is None:
        raise ValueError("a reference frame needs its share of each node")
    shape = layer.points.shape
    kernels().blend_reference([_painting(mesh, shape, kernel)], *_frames(output, (own, reference), [layer] * 2, shape))


def _painting(mesh: Mesh, shape: tuple[int, ...], kernel: str) -> dict[str, Any]:
    place = parts("centre", mesh.centre) | parts("half", mesh.half_size)
    return {"taps": TAPS[kernel], "mesh_rows": shape[0], "mesh_columns": shape[1], **place}


def _frames(
    output: Picture, sources: Sequence[Picture], layers: Sequence[Layer], shape: tuple[int, ...]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The output's `Channel`s, and a `Source` for each layer."""
    cells_of(layers[0].points, 1, 2)
    if [each.samples.dtype for each in output] != [each.samples.dtype for each in sources[0]]:
        raise ValueError("the output must have the frame's planes, with their types of sample")
    # A neighbour may differ in whether it has alpha, and two fields may differ in height.
    if any(
        a.samples.shape[1] != b.samples.shape[1] for each in sources for a, b in zip(each, sources[0], strict=False)
    ):
        raise ValueError("the planes of all sources must have the same widths")
    return [*map(_channel, output)], [_source(*each, shape) for each in zip(sources, layers, strict=True)]


def _source(picture: Picture, layer: Layer, shape: tuple[int, ...]) -> dict[str, Any]:
    source = {"channels": [*map(_channel, picture)], "channel_count": len(picture), "side": layer.side}
    source |= {"points": reading(layer.points, np.complex64, shape), "gain": layer.gain, "offsets": layer.offsets}
    if layer.blend is not None:
        source["blend"] = reading(layer.blend, np.float32, (*shape, 2))
    if layer.orientation is not None:
        source["orientation_rows"], source["orientation_columns"] = cells = layer.orientation.shape[1:]
        source["orientation"] = reading(layer.orientation, np.float32, (2, *cells))
    return source


def _channel(of: Plane) -> dict[str, Any]:
    return {"plane": plane(of.samples), "meaning": _meaning(SAMPLE_TYPES[of.samples.dtype.type], *of[1:])}


@lru_cache(maxsize=64)
def _meaning(kind: int, layout: Layout, role: str, zero: float, span: float, limits: tuple[float, float]) -> Any:
    """Built once, since it is the same in most frames."""
    place = parts("origin", layout.origin) | parts("step", layout.step)
    levels = {"zero": zero, "span": span, "low": limits[0], "high": limits[1]}
    return struct("Meaning", {"type": kind, "role": _ROLES[role], **place, **levels})
