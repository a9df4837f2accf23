"""The memory budget changes how often a frame is decoded, and never a pixel."""

import gc
from collections import Counter

import cv2
import numpy as np
import pytest
import vapoursynth as vs

from tests.footage import clip_of, core, film, render, tremor
from tests.plugin.test_graph import logged
from vsfaststab.plugin import budget

PICTURES = np.array(film(tremor(170), size=(128, 80)))
FILL_FRAMES = 61 + 2 + 15  # a radius of 30, two threads, and the ring of the analysis


@pytest.fixture(autouse=True)
def in_frames(monkeypatch, threads):
    """`max_memory` counts frames of PICTURES."""
    threads(2)
    monkeypatch.setattr(budget, "MEGABYTE", int(budget.frame_bytes(clip_of(PICTURES))))


def with_text(pictures):
    text = cv2.putText(np.zeros(pictures.shape[1:], np.uint8), "REC", (8, 26), 0, 0.7, 255, 2) / np.float32(255)
    return pictures + text * (1 - pictures)


@pytest.mark.parametrize(
    ("pictures", "props", "options"),
    [
        (PICTURES, {}, {}),
        pytest.param(PICTURES[:85].repeat(2, 0), {}, {}, marks=pytest.mark.slow),
        pytest.param(PICTURES, {"_FieldBased": 2}, {"deblur": 1, "tripod": 160}, marks=pytest.mark.slow),
        pytest.param(with_text(PICTURES), {}, {}, marks=pytest.mark.slow),
    ],
    ids=["plain", "repeats", "fields in tripod mode", "text"],
)
def test_the_least_budget_gives_the_same_bits_in_a_run_and_after_a_seek(pictures, props, options):
    source = clip_of(pictures, props=lambda _: props)
    roomy = render(core.faststab.Stabilize(source, **options))
    tight = core.faststab.Stabilize(source, max_memory=FILL_FRAMES, **options)
    assert np.array_equal(render(tight), roomy)
    assert np.array_equal(render(tight[40:43]), roomy[40:43])
    assert not np.array_equal(roomy, pictures)


@pytest.mark.parametrize(("frames", "level", "reads"), [(FILL_FRAMES, 0, 2), (140, 0, 2), (141, 0, 1), (140, 1, 2)])
def test_each_frame_is_read_once_or_else_twice_in_two_orderly_passes(frames, level, reads):
    log, source = [], clip_of(PICTURES)
    render(core.faststab.Stabilize(logged(source, log), max_memory=frames, level=level))
    assert log.count(0) <= reads  # the two rings may share the very first
    log = [n for n in log if n]
    assert Counter(log) == dict.fromkeys(range(1, len(PICTURES)), reads)
    seen, passes = Counter(), [[], []]
    for n in log:
        passes[seen[n]].append(n)
        seen[n] += 1
    for each in passes[:reads]:
        assert (np.maximum.accumulate(each) - each).max() < (5 if reads == 2 else 16)  # a source filter's cache


@pytest.mark.slow
@pytest.mark.parametrize("frames", [FILL_FRAMES, 110, 150])
@pytest.mark.parametrize("pictures", [PICTURES, with_text(PICTURES)], ids=["plain", "text"])
def test_the_frames_in_memory_stay_within_the_budget(monkeypatch, frames, pictures):
    cache, core.max_cache_size = core.max_cache_size, 1
    try:
        source, used = clip_of(pictures).resize.Bilinear(640, 400), []
        monkeypatch.setattr(budget, "MEGABYTE", size := int(budget.frame_bytes(source)))
        gc.collect()
        before = core.used_cache_size
        watched = source.std.ModifyFrame(source, lambda n, f: used.append(core.used_cache_size) or f)
        steady = core.faststab.Stabilize(watched, max_memory=frames)
        steady.std.SetVideoCache(0)  # the core's caches have a limit of their own
        for _ in steady.frames(prefetch=2, backlog=2, close=True):
            pass
    finally:
        core.max_cache_size = cache
    # The rest are on their way from the source or to the host.
    assert FILL_FRAMES <= (max(used) - before) / size <= frames + 12


def test_a_budget_too_small_for_the_fill_is_refused_with_the_need_and_the_remedies():
    source = clip_of(PICTURES)
    with pytest.raises(
        vs.Error, match=f"Stabilize: .* 128x80 need {FILL_FRAMES} MB, and max_memory is 77; .*fill_radius"
    ):
        core.faststab.Stabilize(source, max_memory=FILL_FRAMES - 1)
    for remedy in ({"fill_radius": 10}, {"preset": "fast"}, {"border": "zoom"}):
        core.faststab.Stabilize(source, max_memory=45, **remedy).get_frame(90)
    core.faststab.Stabilize(source[:20], max_memory=20).get_frame(0)
    with pytest.raises(vs.Error, match=r"Analyse: .* max_memory is 3; .*smaller copy"):
        core.faststab.Analyse(source, max_memory=3)


def test_by_default_the_budget_follows_the_free_memory(monkeypatch):
    source = core.std.BlankClip(None, 7680, 4320, vs.YUV420P10, 1000, 30)
    monkeypatch.setattr(budget, "MEGABYTE", 10**6)
    monkeypatch.setattr(budget, "free_memory", lambda: 8 * 10**9)
    for options in ({}, {"max_memory": 20000}):
        with pytest.raises(vs.Error, match=r"need 7764 MB, and decoding needs more, but only 8000 MB are free; lower"):
            core.faststab.Stabilize(source, **options)
    monkeypatch.setattr(budget, "free_memory", lambda: 12 * 10**9)
    with pytest.raises(vs.Error, match=r"need 7764 MB, and max_memory defaults to 7110 with 12000 MB free; raise"):
        core.faststab.Stabilize(source)
    core.faststab.Stabilize(source, max_memory=7764)
    monkeypatch.setattr(budget, "free_memory", lambda: 16 * 10**9)
    core.faststab.Stabilize(source)
