"""Each stage on its own, against the truth of synthetic clips. Lengths are pixels of the 720x480 frame."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from onnx_export.synthetic.store import LAYOUTS
from onnx_export.training.measured import Measured
from onnx_export.training.outpaint import known_flows
from onnx_export.training.smooth import accelerations_of, clip_inputs, true_accelerations
from vsfaststab.core.geometry import COARSE, Array, from_channels, lattice
from vsfaststab.inference import Network, Networks
from vsfaststab.motion.flow import dis_flow
from vsfaststab.motion.pose import regress
from vsfaststab.options import PRESETS, USUAL
from vsfaststab.outpaint.flow import OVERSCAN, outpaint

from . import stand_ins

type Table = dict[str, dict[str, float]]

LAYOUT = LAYOUTS["validation"]
PIXEL = LAYOUT.step.real


def _table(values: dict[str, list[Any]], **columns: Callable[[Array], float]) -> Table:
    pooled = {row: np.concatenate([np.ravel(each) for each in found]) / PIXEL for row, found in values.items()}
    return {
        row: {name.replace("_", " "): float(of(each)) for name, of in columns.items()} for row, each in pooled.items()
    }


def flow_table(clips: Sequence[Measured], _: Networks) -> Table:
    """The last column ranks the network's errors by each row's own confidence, and keeps the better half."""
    start, errors, doubt, confidence = [], [], [], []
    for measured in clips:
        clip, pairs = measured.clip, measured.pairs
        for n in range(0, len(pairs), 3):
            first, second = clip.pictures[n : n + 2]
            start.append(np.abs(dis_flow(first, second, USUAL) - clip.flow[n]))
            errors.append(np.abs(pairs[n].match.flow - clip.flow[n]))
            doubt.append(stand_ins.forward_backward_miss(first, second))
            confidence.append(pairs[n].match.confidence)
    names = "DIS, forward-backward check", "flow network, its confidence"
    table = _table(dict(zip(names, (start, errors), strict=True)), mean_error=np.mean, median_error=np.median)
    for name, rank in zip(names, (np.array(doubt), -np.array(confidence)), strict=True):
        table[name]["error of the surer half"] = float(np.array(errors)[rank < np.median(rank)].mean() / PIXEL)
    return table


def pose_table(clips: Sequence[Measured], networks: Networks) -> Table:
    """Corner error on the clips that have moving objects and one exact pose."""
    corners = np.array([1, -1]) * np.array([[LAYOUT.half_size], [LAYOUT.half_size.conjugate()]])
    errors: dict[str, list[float]] = defaultdict(list)
    turns = PRESETS["balanced"].pose_turns
    for measured in clips:
        clip, pairs, masks = measured.clip, measured.pairs, measured.masks
        if clip.rigid and clip.moving.any():
            everything = [np.ones_like(mask) for mask in masks]
            for row, poses in {
                "RANSAC": [stand_ins.ransac_pose(pair.match) for pair in pairs],
                "reweighted least squares": [stand_ins.reweighted_pose(pair.match, pair.rough_pose) for pair in pairs],
                "pose network, no masks": [step.pose for step in regress(networks.pose, pairs, everything, turns)],
                "pose network": [step.pose for step in regress(networks.pose, pairs, masks, turns)],
            }.items():
                errors[row] += [np.abs(a(corners) - b(corners)).mean() for a, b in zip(poses, clip.poses, strict=True)]
    return _table(errors, mean_corner_error=np.mean, median=np.median)


def smoothing_table(clips: Sequence[Measured], networks: Networks) -> Table:
    """The still scene's acceleration that each method leaves, or adds where there was none."""
    errors = defaultdict(list)
    for measured in clips:
        inputs, truth = (
            clip_inputs(accelerations_of(measured, [pair.match for pair in measured.pairs])),
            true_accelerations(measured),
        )
        for row, found in {
            "no fine warp": np.zeros_like(inputs["acceleration"]),
            "Gaussian blur": stand_ins.blurred_acceleration(inputs)["shake"],
            "smoothing network, no masks": networks.smooth(inputs | {"mask": np.ones_like(inputs["mask"])})["shake"],
            "smoothing network": networks.smooth(inputs)["shake"],
        }.items():
            errors[row].append(np.abs(truth - from_channels(found)).mean())
    return _table(errors, mean_shake_left=np.mean, median=np.median)


def outpainting_table(clips: Sequence[Measured], networks: Networks) -> Table:
    """Flow error in the ring of cells beyond the frame."""
    methods: dict[str, Network] = {
        "pose alone": stand_ins.no_outpainting,
        "affine extrapolation": stand_ins.affine_outpainting,
        "outpainting network": networks.outpaint,
    }
    errors = defaultdict(list)
    for measured in clips:
        clip = measured.clip
        points = lattice(clip.wide_flow.shape[1:], COARSE)
        beyond = np.ones(points.shape, bool)
        beyond[(slice(OVERSCAN, -OVERSCAN),) * 2] = False
        for row, method in methods.items():
            flows = outpaint(*known_flows(measured), method)
            found = np.stack([each.to_later.pose.flow(points) + each.to_later.residual for each in flows])
            errors[row].append(np.abs(found - clip.wide_flow)[:, beyond].mean())
    return _table(errors, mean_flow_error=np.mean, median=np.median)
