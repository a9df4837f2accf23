"""Draw the manual's picture of the pipeline: what each step makes of one frame of the procedural sample scene."""

import argparse
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from onnx_export.synthetic.clips import shaky_frames
from scripts.arrays import clip_of, picture_of
from vsfaststab import stabilize
from vsfaststab.core.geometry import Array
from vsfaststab.metrics import steadiness
from vsfaststab.motion.flow import Match
from vsfaststab.plugin import output
from vsfaststab.stabilizer.transform import Transform
from vsfaststab.subject.tracking import Subject

WIDTH, HEIGHT, FRAMES = 480, 272, 100
EXTENT = (-WIDTH / 2, WIDTH / 2, HEIGHT / 2, -HEIGHT / 2)
WARP_GAIN = 10  # the warp is a pixel or so, which would not show
TITLES = (
    "Source frame",
    "1, 2. Flow, where it is confident",
    "3. Shared-region mask",
    "4, 5. Camera path, smoothed",
    f"6. Fine warp, drawn {WARP_GAIN}x",
    "7. The map leaves a margin",
    "8, 9. Neighbours fill it",
    "10. Output frame",
)


class Analysis(NamedTuple):
    transform: Transform
    mask: Array
    match: Match
    subject: Subject | None


def stabilized_with_analysis(source: list[Array]) -> tuple[list[Array], list[Analysis]]:
    found: list[Analysis] = []
    with patch.object(output, "draw_analysis", lambda _, *values: found.append(Analysis(*values))):
        clip = stabilize(clip_of(source), debug=True)
        return [picture_of(clip.get_frame(n)) for n in range(len(source))], found


def draw_paths(axes: Axes, source: list[Array], result: list[Array]) -> None:
    before, after = (steadiness(picture[..., 1] for picture in clip).path[:, 1] for clip in (source, result))
    axes.plot(before - before.mean(), color="0.6", linewidth=1, label="measured")
    axes.plot(after - after.mean(), color="tab:blue", linewidth=2, label="smooth")
    axes.set_box_aspect(HEIGHT / WIDTH)
    axes.legend(loc="upper right", fontsize=8)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m docs.figures.pipeline", description=__doc__)
    parser.add_argument("picture", type=Path)
    path = parser.parse_args().picture
    source = list(shaky_frames(WIDTH, HEIGHT, FRAMES, 0))
    result, analyses = stabilized_with_analysis(source)
    shown = max(range(20, FRAMES - 20), key=lambda n: abs(analyses[n].transform.correction.shift))
    frame, found, transform = source[shown], analyses[shown].match, analyses[shown].transform
    margin = transform.mesh.depth(transform.mesh.densely(transform.source_points, transform.area.layout)) < 0

    figure, grid = plt.subplots(2, 4, figsize=(12, 4.2), layout="constrained")
    original, flow, mask, paths, warp, moved, filled, final = grid.flat
    for axes, title in zip(grid.flat, TITLES, strict=True):
        axes.set(title=title + ("" if axes is final else "  →"), xticks=[], yticks=[])
    pale = frame // 3 + 170
    pictures = {original: frame, flow: pale, mask: frame, warp: pale, final: result[shown]}
    pictures[moved] = np.where(margin[..., None], 0, result[shown])
    pictures[filled] = np.where(margin[..., None], result[shown], result[shown] // 5 + 204)
    for axes, picture in pictures.items():
        axes.imshow(picture, extent=EXTENT)
        axes.set_autoscale_on(False)
    confident = found.confidence[1::3, 1::3] > 0.5
    points, vectors = found.points[1::3, 1::3][confident], found.flow[1::3, 1::3][confident]
    flow.quiver(points.real, points.imag, vectors.real, vectors.imag, angles="xy")
    mask.imshow(np.zeros(found.flow.shape), alpha=0.8 * (1 - analyses[shown].mask), cmap="gray", extent=EXTENT)
    draw_paths(paths, source, result)
    rigid = transform.correction.output_from_source(transform.source_points)
    bent = (transform.mesh.nodes + WARP_GAIN * (transform.mesh.nodes - rigid))[::2, ::2]
    for lines in (bent, bent.T):
        warp.plot(lines.real, lines.imag, color="black", linewidth=0.5)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
