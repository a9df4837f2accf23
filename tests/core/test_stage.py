"""The reach that is derived from the stages' statements, against what a frame really reads."""

import numpy as np
import pytest

from tests.footage import core
from vsfaststab.core.stage import Read, Stage, last_ready, per_frame, reach_of
from vsfaststab.plugin.scheduler import Extent, Length, Node, create_node, schedule

SOURCE = Stage("Source")


def gather(frame, *windows):
    """The source frames that a value depends on."""
    return set().union(*(window[n] for window in windows for n in window.frames))


def test_spans_add_up_and_batches_and_keys_round_them():
    pairs = per_frame("Pairs", gather, SOURCE.span(0, 1))
    batches = per_frame("Batches", gather, pairs.around(2)).batched(10)
    keys = per_frame("Keys", gather, pairs.span(0, 4), Read(SOURCE, 900, 900, is_fixed=True)).every(5)
    assert reach_of([batches.own()])[SOURCE] == (9 + 2, 9 + 2 + 1)
    assert reach_of([keys.around(4)]) == {keys: (4, 4), pairs: (4, 8), SOURCE: (4, 9)}


def test_what_is_ready_follows_the_source_in_whole_batches_and_keys():
    pairs = per_frame("Pairs", gather, SOURCE.span(0, 1)).batched(5, lead_in=4)
    keys = per_frame("Keys", gather, pairs.span(0, 4), Stage("Mask").own()).every(10)
    fixed = per_frame("Fixed", gather, pairs.own(), Read(SOURCE, 900, 900, is_fixed=True))
    stages = pairs, keys, fixed, per_frame("Later", gather, fixed.own())
    assert last_ready(stages, {SOURCE: 25}) == {SOURCE: 25, pairs: 20, keys: 19}
    assert last_ready(stages, {SOURCE: 26}) == {SOURCE: 26, pairs: 25, keys: 29}


@pytest.mark.parametrize("frame", [0, 123_456])
def test_a_stage_is_numbered_above_the_source_frames_that_it_reads(frame):
    """The core works on lower numbers first, and a decoder must not wait."""
    last = per_frame("Gather", gather, SOURCE.around(7)).batched().around(20)
    blank = core.std.BlankClip(width=16, height=16, length=200_000)
    nodes = schedule(
        "Stabilize", [last], {SOURCE: Node.of_clip(blank, 1, lambda frame, n: {n})}, Extent(Length(200_000))
    )
    assert min(nodes.span(last, range(frame, frame + 1)).missing()) > frame + reach_of([last])[SOURCE].after


@pytest.mark.parametrize("seed", range(12))
def test_the_reach_of_a_random_graph_is_what_its_frames_read(seed):
    rng, stages = np.random.default_rng(seed), [SOURCE]

    def read(stage):
        return stage.span(-int(rng.integers(6)), int(rng.integers(6)) + stage.spacing - 1)

    for _ in range(4):
        stage = per_frame("Random", gather, read(stages[-1]), read(stages[rng.integers(len(stages))]))
        stages.append((stage, stage.batched(4), stage.batched(6, lead_in=seed % 6), stage.every(3))[rng.integers(4)])
    last, blank = read(stages[-1]), core.std.BlankClip(width=16, height=16, length=400)
    nodes = schedule("Stabilize", [last], {SOURCE: Node.of_clip(blank, 1, lambda frame, n: {n})}, Extent(Length(400)))
    offsets = set()

    def work(n):
        windows = yield [nodes.span(last, range(n, n + 1))]
        offsets.update(each - n for each in gather(n, *windows))
        return {"done": 1}

    clip = create_node("Stabilize", "Last", work, nodes.values(), length=400)
    for n in range(200, 212):
        clip.get_frame(n)
    assert reach_of([last])[SOURCE] == (-min(offsets), max(offsets))
