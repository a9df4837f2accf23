"""The scaling report: how our time and memory change with threads, size and length, and what a cold start costs."""

import re
import shutil
import sysconfig
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from scripts.benchmark.clips import Clip
from scripts.benchmark.process import Run, measure
from scripts.benchmark.stabilizers import DECODING, SCRIPT, analysis, vspipe
from scripts.benchmark.table import print_table, spread
from scripts.sample import H264

type _Rows = Iterator[tuple[str, str]]

_SAMPLES_A_SECOND = 100
_TIGHT_MEMORY = 2000  # MB: at 4K in 10 bits, just enough for the fill's frames


@dataclass(frozen=True)
class _Setup:
    clip: Clip
    preset: str
    repeats: int
    cache: int

    def run(self, clip: Clip, *flags: str, **settings: int | str) -> Run:
        return measure([vspipe(clip, flags, y4m=False, preset=self.preset, **settings)], clip.path.parent)

    def looped(self, times: int) -> Clip:
        return self.clip.variant(f"x{times}", "-c", "copy", "-frames:v", str(times * self.clip.frames))


def _seconds(run: Run, line_start: str) -> float:
    """The time that a line of the log states."""
    found = re.search(rf"{line_start}.* in ([\d.]+) seconds", run.log)
    if not found:
        raise OSError(f'vspipe printed no "{line_start} ... seconds" line')
    return float(found[1])


def _threads(setup: _Setup) -> _Rows:
    def on(threads: int) -> Run:
        return setup.run(setup.clip, threads=threads, alone=1)

    whole, rendering, limits = [], [], []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(setup.repeats):
            one, two, apart = on(1), on(2), list(pool.map(on, (1, 1)))
            whole.append(one.seconds / two.seconds)
            rendering.append(_seconds(one, "Output") / _seconds(two, "Output"))
            limits.append(sum(_seconds(one, "Output") / _seconds(each, "Output") for each in apart))
    yield "speed of 2 threads over 1, whole process", spread(whole, "x")
    yield "speed of 2 threads over 1, without start-up and indexing", spread(rendering, "x")
    yield "the same for 2 processes at once: the machine's limit", spread(limits, "x")


def _gil(setup: _Setup) -> _Rows:
    profiler = shutil.which("py-spy", path=sysconfig.get_path("scripts")) or shutil.which("py-spy")
    if not profiler:
        raise OSError("the gil figure needs py-spy; run: pip install py-spy")
    stacks = setup.clip.path.with_name("gil.txt")
    command = [profiler, "record", "--gil", "--idle", "--threads", "--rate", str(_SAMPLES_A_SECOND), "--format", "raw"]
    command += ["--output", str(stacks), "--", *vspipe(setup.clip, preset=setup.preset, threads=1, alone=1)]
    shares = []
    for _ in range(setup.repeats):
        run = measure([command], stacks.parent)
        lines = stacks.read_text(errors="replace").splitlines()  # each is a stack and its count
        rendering = [line for line in lines if SCRIPT.name not in line and "importlib" not in line]
        held = sum(int(line.rpartition(" ")[2]) for line in rendering) / _SAMPLES_A_SECOND
        shares.append(100 * held / _seconds(run, "Output"))
    yield "share of one thread's rendering time that holds the GIL", spread(shares, "%")


def _size(setup: _Setup) -> _Rows:
    small = setup.clip
    doubling = ("-vf", "scale=2*iw:2*ih", "-frames:v", str(small.frames), "-fps_mode", "passthrough", *H264)
    large, deep = small.variant("large", *doubling), small.variant("deep", *doubling, "-pix_fmt", "yuv420p10le")
    pairs = [(setup.run(small, cache=setup.cache), setup.run(large, cache=setup.cache)) for _ in range(setup.repeats)]
    roomy, tight = (setup.run(deep, cache=setup.cache, **each) for each in ({}, {"max_memory": _TIGHT_MEMORY}))
    small_name, large_name = f"{small.width}x{small.height}", f"{large.width}x{large.height}"
    yield f"time at {large_name} over {small_name}", spread([big.seconds / base.seconds for base, big in pairs], "x")
    yield f"peak memory at {small_name}", f"{max(base.megabytes for base, _ in pairs):.0f} MB"
    yield f"peak memory at {large_name}", f"{max(big.megabytes for _, big in pairs):.0f} MB"
    yield f"peak memory at {large_name}, 10-bit", f"{roomy.megabytes:.0f} MB, {roomy.seconds:.1f} s"
    yield f"the same with max_memory={_TIGHT_MEMORY}", f"{tight.megabytes:.0f} MB, {tight.seconds:.1f} s"


def _length(setup: _Setup) -> _Rows:
    peaks = []
    for clip in (setup.looped(2), setup.looped(20)):
        peaks.append(setup.run(clip, cache=setup.cache).megabytes)
        yield f"peak memory over {clip.frames} frames, cache of {setup.cache} MB", f"{peaks[-1]:.0f} MB"
    yield "growth of peak memory", f"{peaks[1] / peaks[0] - 1:+.1%}"


def _seek(setup: _Setup) -> _Rows:
    # Not in a looped copy: BestSource cannot tell repeated frames apart, and would decode from the start.
    clip = setup.clip
    frame = str(clip.frames // 2)
    seek = "--start", frame, "--end", frame
    rounds = [
        (setup.run(clip, *seek), measure([vspipe(clip, decode_only=1)], clip.path.parent)) for _ in range(setup.repeats)
    ]
    seeks, plain = [_seconds(run, "Output") for run, _ in rounds], [run.seconds for _, run in rounds]
    yield "building the graph, with imports", spread([_seconds(run, "Graph built") for run, _ in rounds], " s")
    yield f"cold seek to frame {frame} of {clip.frames}", spread(seeks, " s")
    yield f"{DECODING}, {clip.frames} frames", spread(plain, " s")
    yield "the seek's time over that", spread([a / b for a, b in zip(seeks, plain, strict=True)], "x")


def _stored(setup: _Setup) -> _Rows:
    clip, (analyse, motion) = setup.clip, analysis(setup.clip, setup.preset)
    analysed = measure([analyse], motion.parent)
    yield "analysing: time and peak memory", f"{analysed.seconds:.1f} s, {analysed.megabytes:.0f} MB"
    yield "motion file, for each frame", f"{motion.stat().st_size / clip.frames / 1000:.1f} KB"
    # A seek's cost depends on its distance from a key frame, so each round seeks to another place in the middle half.
    places = [str(int(clip.frames * (0.25 + 0.5 * (n + 0.5) / setup.repeats))) for n in range(setup.repeats)]
    seeks = [("--start", place, "--end", place) for place in places]
    for name, rounds in (("cold seek", seeks), ("whole run", [()] * setup.repeats)):
        pairs = [(setup.run(clip, *flags), setup.run(clip, *flags, motion=str(motion))) for flags in rounds]
        times = [_seconds(stored, "Output") / _seconds(plain, "Output") for plain, stored in pairs]
        yield f"{name}: time with stored motion over that without", spread(times, "x")
        yield f"{name}: the same for peak memory", spread([b.megabytes / a.megabytes for a, b in pairs], "x")


FIGURES: dict[str, Callable[[_Setup], _Rows]] = {
    "threads": _threads,
    "gil": _gil,
    "size": _size,
    "length": _length,
    "seek": _seek,
    "stored": _stored,
}


def report(clips: Sequence[Clip], presets: Sequence[str], figures: Sequence[str], repeats: int, cache: int) -> None:
    for clip in clips:
        print(f"\n{clip}")
        for preset in presets:
            for name in figures:  # a table each, since one figure can take minutes
                rows = list(FIGURES[name](_Setup(clip, preset, repeats, cache)))
                print_table(f"faststab {preset}: {name}", ["figure", "result"], rows)
