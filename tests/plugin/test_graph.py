"""Each frame is a pure function of a bounded window, whatever the host does."""

import gc
import os
import platform
import signal
import subprocess
import sys
import textwrap
import weakref
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import vapoursynth as vs

from tests.footage import clip_of, core, film, render, tremor
from vsfaststab.media.messages import describe
from vsfaststab.motion import pairs
from vsfaststab.plugin import arguments, budget, scheduler

PICTURES = film(tremor(130), size=(128, 80))


@pytest.fixture
def computed(monkeypatch):
    """How often each node has worked out each of its frames."""
    counts, run = Counter(), scheduler.Nodes.run

    def counting(nodes, stage, frames):
        counts[stage.name, frames, stage] += 1
        return run(nodes, stage, frames)

    monkeypatch.setattr(scheduler.Nodes, "run", counting)
    return counts


def logged(clip, log):
    def note(n, f):
        log.append(n)
        return f

    return clip.std.ModifyFrame(clip, note)


@pytest.mark.parametrize(
    "options",
    [{}, pytest.param({"border": "zoom", "iterations": 2, "tripod": 5}, marks=pytest.mark.slow)],
    ids=["defaults", "all stages"],
)
def test_order_and_threads_change_no_bit(threads, options):
    threads(1)
    in_order = render(core.faststab.Stabilize(clip_of(PICTURES), **options))
    threads(32)
    clip = core.faststab.Stabilize(clip_of(PICTURES), **options)
    futures = {n: clip.get_frame_async(int(n)) for n in np.random.default_rng(0).permutation(len(PICTURES))}
    assert all(np.array_equal(future.result()[0], in_order[n]) for n, future in futures.items())
    assert np.array_equal(render(core.faststab.Stabilize(clip_of(PICTURES), **options)[97:103]), in_order[97:103])


@pytest.mark.slow
def test_seeks_that_evict_the_ring_and_the_caches_change_no_bit(threads, computed):
    source, log = clip_of(PICTURES) * 6, []
    threads(1)
    in_order = render(core.faststab.Stabilize(source[:700]))
    threads(4)
    computed.clear()
    clip = core.faststab.Stabilize(logged(source[:700], log))
    for frames in ([100, 101], [330, 650], [102, 99, 331]):
        futures = {n: clip.get_frame_async(n) for n in frames}
        assert all(np.array_equal(future.result()[0], in_order[n]) for n, future in futures.items())
    assert log.count(100) > 1
    assert {name for (name, _, _), count in computed.items() if count > 1} >= {"SmallPicture", "Flow", "Mask", "Pose"}


@pytest.mark.parametrize("frame", [500_000, 500_011])
def test_a_frame_of_a_huge_clip_reads_at_most_150_each_way(frame):
    log = []
    clip = core.faststab.Stabilize(logged(clip_of(PICTURES[:100]) * 10_000, log))
    assert not log
    clip.get_frame(frame)
    assert 50 < max(abs(n - frame) for n in log) <= 150


def test_working_ahead_in_a_run_keeps_to_that_reach(threads):
    threads(2)
    log, furthest = [], []
    clip = core.faststab.Stabilize(logged(clip_of(PICTURES[:100]) * 3, log))
    for n in range(32):
        clip.get_frame(n)
        furthest.append(max(log) - n)
    assert 100 < max(furthest) <= 105


@pytest.mark.parametrize("props", [{}, {"_FieldBased": 2}], ids=["frames", "fields"])
def test_a_seek_reads_its_window_once_and_nearly_in_order(threads, props):
    threads(1)
    log = []
    core.faststab.Stabilize(logged(clip_of(PICTURES[:100], props=lambda n: props) * 10, log)).get_frame(517)
    assert len(log) == len(set(log))
    assert (np.maximum.accumulate(log) - log).max() < 16  # about what a source filter keeps


@pytest.mark.slow
def test_a_seek_holds_no_more_frames_than_the_ring(threads):
    threads(1)
    source, used = core.std.BlankClip(width=640, height=360, format=vs.GRAYS, length=1000, fpsnum=30), []
    watched = source.std.ModifyFrame(source, lambda n, f: used.append(core.used_cache_size) or f)
    core.faststab.Stabilize(watched).get_frame(500)
    assert len(used) > 200
    assert (used[-1] - used[20]) / (640 * 360 * 4) < 30  # the ring is made whole at the first frame


def test_the_decoder_goes_on_while_the_first_frame_of_a_run_is_analysed(threads):
    threads(2)
    log = []
    core.faststab.Stabilize(logged(clip_of(PICTURES[:100]) * 3, log)).get_frame(0)
    assert sorted(log) == list(range(106))


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2])
def test_frames_are_asked_for_within_what_a_source_filter_keeps(threads, monkeypatch, count, kept=8):
    monkeypatch.setattr(budget, "SOURCE_CACHE_BYTES", kept * budget.frame_bytes(clip_of(PICTURES)))
    threads(count)
    log = []
    clip = core.faststab.Stabilize(logged(clip_of(PICTURES) * 2, log))
    for n in range(40):
        clip.get_frame(n)
    assert (np.maximum.accumulate(log) - log).max() < kept


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preset": "fast"},
        {"smoothing": 0.1, "fill_radius": 100},
        {"border": "zoom", "iterations": 4, "tripod": 5},
    ],
    ids=["defaults", "fast", "far fill", "all stages"],
)
def test_a_long_run_reads_each_frame_once_and_works_nothing_out_twice(threads, computed, options):
    threads(4)
    log = []
    for _ in core.faststab.Stabilize(logged(clip_of(PICTURES) * 3, log), **options).frames(close=True):
        pass
    assert set(Counter(log).values()) == {1}
    assert set(computed.values()) == {1}


@pytest.mark.slow
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="trims glibc's heap, and reads its size from /proc")
def test_the_memory_of_the_whole_process_stays_flat():
    program = """
        import ctypes, mmap, pathlib
        from tests.footage import clip_of, core, film, tremor

        core.num_threads, core.max_cache_size = 2, 16
        clip = core.faststab.Stabilize(clip_of(film(tremor(50), size=(224, 128))) * 32, preset="fast")
        for n, _ in enumerate(clip.frames(close=True)):
            if n % 1000 in range(500, 590, 10):
                ctypes.CDLL(None).malloc_trim(0)  # holes come and go by megabytes, and a leak could hide in them
                print(int(pathlib.Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE)
    """
    command, root = [sys.executable, "-c", textwrap.dedent(program)], Path(__file__).parents[2]
    one_heap = os.environ | {"MALLOC_ARENA_MAX": "1"}  # the end of a thread's own heap cannot be trimmed
    done = subprocess.run(command, capture_output=True, check=True, cwd=root, env=one_heap)
    early, late = np.median(np.array(done.stdout.split(), int).reshape(2, -1), axis=1)  # other threads are at work
    # Keeping a frame's small picture would take 29,000 bytes, and its flow 5,000.
    assert (late - early) / 1000 < 3000


def test_an_upstream_error_reaches_the_user():
    def fail(n, f):
        if n == 30:
            raise RuntimeError("the tape is chewed")
        return f

    source = clip_of(PICTURES)
    clip = core.faststab.Stabilize(source.std.ModifyFrame(source, fail))
    for _ in range(2):
        with pytest.raises(vs.Error, match="the tape is chewed"):
            clip.get_frame(10)


def test_a_stages_error_reaches_the_user_and_leaves_the_graph_usable(monkeypatch):
    def fail(*_):
        raise ValueError("no caf\xe9 in \udcff.onnx")

    clip = core.faststab.Stabilize(clip_of(PICTURES[:12]))
    with monkeypatch.context() as patched, pytest.raises(vs.Error, match="in fail") as raised:
        patched.setattr(pairs, "find_matches", fail)
        clip.get_frame(3)
    assert describe(raised.value) == "Stabilize: no caf\xe9 in \\udcff.onnx"
    assert np.array_equal(render(clip), render(core.faststab.Stabilize(clip_of(PICTURES[:12]))))


def test_a_dropped_graph_frees_its_networks(monkeypatch):
    made, real = [], arguments.Networks

    def track(*given):
        made.append(weakref.ref(networks := real(*given)))
        return networks

    monkeypatch.setattr(arguments, "Networks", track)
    clip = core.faststab.Stabilize(clip_of(PICTURES[:12]))
    clip.get_frame(5)
    assert made[0]() is not None
    del clip
    for _ in range(20):  # each pass frees one layer of nodes
        if made[0]() is not None:
            gc.collect()
    assert made[0]() is None


def vspipe(tmp_path, length):
    script = tmp_path / "script.vpy"
    script.write_text(
        textwrap.dedent(f"""
        import vapoursynth as vs
        clip = vs.core.std.BlankClip(width=160, height=96, format=vs.GRAY8, length={length}, color=77)
        vs.core.faststab.Stabilize(vs.core.faststab.Stabilize(clip)).set_output()
        """)
    )
    return [Path(vs.__file__).with_name("vspipe"), script, "-"]


def test_vspipe_gets_nothing_but_frames_on_standard_output(tmp_path):
    result = subprocess.run(vspipe(tmp_path, 5), capture_output=True, check=True, timeout=120)
    assert result.stdout == bytes([77]) * (160 * 96 * 5)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C there goes to a whole console")
def test_ctrl_c_stops_vspipe(tmp_path):
    with subprocess.Popen(vspipe(tmp_path, 10**6), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(1)
        process.send_signal(signal.SIGINT)
        try:
            _, said = process.communicate(timeout=60)
        finally:
            process.kill()  # or one that hangs would be waited for
    assert process.returncode in (1, -signal.SIGINT)  # vspipe exits with 1 where it catches the signal
    assert [line for line in said.splitlines() if not line.startswith(b"Information: ")] == []


def test_a_previewer_can_reload_a_script():
    program = """
        import vapoursynth as vs

        class Policy(vs.EnvironmentPolicy):
            current = None
            def on_policy_registered(self, api): self.api = api
            def on_policy_cleared(self): pass
            def get_current_environment(self): return self.current
            def set_environment(self, environment):
                previous, self.current = self.current, environment
                return previous

        vs.register_policy(policy := Policy())
        for shade in (50, 100, 150):
            environment = policy.api.create_environment()
            with policy.api.wrap_environment(environment).use():
                clip = vs.core.faststab.Stabilize(vs.core.std.BlankClip(None, 64, 64, vs.GRAY8, 9, color=shade))
                print(clip.get_frame(4)[0][0, 0])
                del clip
            policy.api.destroy_environment(environment)
    """
    result = subprocess.run([sys.executable, "-c", textwrap.dedent(program)], capture_output=True, timeout=120)
    assert (result.returncode, result.stdout.split()) == (0, [b"50", b"100", b"150"])


def test_running_imports_no_training_code():
    program = """
        import sys, vapoursynth as vs
        vs.core.faststab.Stabilize(vs.core.std.BlankClip(length=3)).get_frame(1)
        print(sorted({"torch", "onnx_export", "onnxruntime"} & sys.modules.keys()))
    """
    result = subprocess.run([sys.executable, "-c", textwrap.dedent(program)], capture_output=True, check=True)
    assert result.stdout.strip() == b"['onnxruntime']"
