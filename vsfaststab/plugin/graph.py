"""The analysis as a graph of nodes, each a pure function of a bounded window of the ones before it."""

from typing import NamedTuple

from .context import Context
from .correcting import kick_stage, move_stage, path_stage, warp_stage, zoom_stage
from .measuring import anchor_stage, link_stage, mask_stage, outpaint_stage, step_stage, survey_stage
from .stages import Source, Stage


class Analysis(NamedTuple):
    surveys: Stage
    links: Stage
    masks: Stage
    steps: Stage
    flows: Stage
    moves: Stage


def analyse(context: Context, source: Source, mask: Source | None) -> Analysis:
    surveys = survey_stage(context, source, mask)
    links = link_stage(context, surveys)
    masks = mask_stage(context, surveys, links)
    steps = step_stage(context, links, masks)
    kicks, warps = kick_stage(context, links, masks, steps), None
    for _ in range(context.effort.iterations if context.options.warp and context.options.smoothing else 0):
        warps = warp_stage(context, kicks, steps, warps)
    paths, anchors = path_stage(context, surveys, steps), anchor_stage(context, surveys)
    moves = move_stage(context, surveys, steps, paths, anchors, warps)
    if context.options.border == "zoom":
        moves = zoom_stage(context, moves, steps)
    return Analysis(surveys, links, masks, steps, outpaint_stage(context, links, steps), moves)
