"""The rigid corrections of stored motion, with nothing decoded or painted. They are what an export holds."""

import cmath
import math
from dataclasses import replace
from typing import Any

import vapoursynth as vs

from ..core.geometry import Similarity
from ..export.track import Key, Pose
from ..stored.fitting import Fitting
from .arguments import errors_of, open_networks
from .build import FUNCTION, recalled_plan
from .graph import MOTION
from .limits import check_zones
from .motion_clip import MotionClip, blank_motion
from .properties import CORRECTION, correction_properties, in_samples
from .scheduler import Answer, Node, Work, create_node, schedule

_STEP, _CUT = "FastStabStep", "FastStabCut"  # private: the camera's motion from the previous frame, and a cut there


def corrections_clip(clip: vs.VideoNode, motion: vs.VideoNode, **given: Any) -> vs.VideoNode:
    """Frames for `key_of`, with the values that `Stabilize` sets with `warp=0`. `clip` gives only its shape."""
    with errors_of(FUNCTION):
        stored = MotionClip(motion)
        options = stored.options_for(given | {"warp": 0}, stored.fit(clip))
        check_zones(options, clip.num_frames)
        networks = open_networks(FUNCTION, options)
    # Without marks, no stage of the correction reads a picture.
    fitting = Fitting(replace(stored.header, has_marks=False), stored.first.pixel_aspect, clip.width, clip.height)
    core, frames, graphs = vs.core.core, Node.of_clip(motion, 1, stored.decode), {}
    for per_frame in (1, 2):
        reads, clips = recalled_plan(stored, fitting, options, networks, per_frame)
        wanted = [reads.transforms, reads.motions.stage.span(-per_frame, 0)]
        graphs[per_frame] = wanted, schedule(FUNCTION, wanted, clips, clips[MOTION].extent)

    def correct(n: int) -> Work[Answer]:
        own = (yield [frames.span(n, n)])[0][n]
        (wanted, nodes), first = graphs[len(own.records)], n * len(own.records)
        transforms, motions = yield [nodes.span(read, range(first, first + 1)) for read in wanted]
        whole, pose = stored.header.layout(own.pixel_aspect).resized(clip.width, clip.height), Similarity()
        leading_here = [motions[number] for number in motions.frames[:-1]]
        for each in leading_here:
            pose = each.pose @ pose
        turn = cmath.log(pose.linear)
        frame = core.create_video_frame(core.get_video_format(vs.GRAY8), 1, 1)
        frame.props.update(correction_properties(whole, transforms[first], motions, first))
        frame.props[_STEP] = [*in_samples(-pose.shift, whole), -math.degrees(turn.imag), turn.real]
        frame.props[_CUT] = int(any(each.cut for each in leading_here))
        return {"frame": frame, "base": frame}

    inputs, like = [frames, *(n for _, nodes in graphs.values() for n in nodes.values())], blank_motion(stored.header)
    return create_node(FUNCTION, "Correction", correct, inputs, length=like.num_frames, like=like)


def key_of(frame: vs.VideoFrame, time: float, previous: Key | None) -> Key:
    """`time` is in seconds. The camera's path goes on from `previous`, unless there is a cut."""
    props: Any = frame.props
    (x, y), angle, scale, confidence = (props[name] for name in CORRECTION)
    is_cut, camera = bool(props[_CUT]), Pose(0, 0, 0, 0)
    if previous and not is_cut:
        camera = Pose(*(was + step for was, step in zip(previous.camera, props[_STEP], strict=True)))
    return Key(time, x, y, angle, scale, camera, confidence, is_cut)
