"""The report against other stabilizers: speed, memory, quality, and our time by stage."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, geometric_mean, median

import vapoursynth as vs
from tqdm import tqdm

from scripts.benchmark.clips import Clip
from scripts.benchmark.process import measure
from scripts.benchmark.quality import COLUMNS, RELATIVE, score
from scripts.benchmark.stabilizers import DECODING, PEERS, Stabilizer, Variant, faststab, variants, vspipe
from scripts.benchmark.table import print_table, spread


@dataclass
class _Samples:
    """One stabilizer's results: the first four have an entry a run, `scores` one a clip."""

    speeds: list[float] = field(default_factory=list)
    over_decoding: list[float] = field(default_factory=list)
    fps: list[float] = field(default_factory=list)
    megabytes: list[float] = field(default_factory=list)
    scores: list[dict[str, float]] = field(default_factory=list)

    def __add__(self, other: "_Samples") -> "_Samples":
        return _Samples(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    def cells(self, quality: bool) -> list[str]:
        cells = [spread(self.speeds, "x"), spread(self.over_decoding, "x")]
        cells += [f"{median(self.fps):.1f}", f"{max(self.megabytes):.0f}"]
        for name in COLUMNS if quality else ():
            values = [scores[name] for scores in self.scores if name in scores]
            average = geometric_mean if name in RELATIVE else fmean
            cells.append(f"{average(values):.3f}" if values else "n/a")
        return cells


def report(clips: Sequence[Clip], presets: Sequence[str], peers: Sequence[str], repeats: int, quality: bool) -> None:
    if "depan" in peers and not hasattr(vs.core, "mv"):
        raise OSError("depan needs MVTools; run: pip install vapoursynth-mvtools, or leave it out of --peers")
    stabilizers = {f"faststab {preset}": faststab(preset) for preset in presets} | {name: PEERS[name] for name in peers}
    baseline = peers[0] if peers else next(iter(stabilizers))
    print(f"Speed is the median (and range) of {baseline}'s time over each stabilizer's in the same round.")
    if quality:
        print("Shake, sway and wobble are output over source: lower is better. For the other scores 1 is best.")

    header = ["stabilizer", "speed", "time over decoding", "fps", "peak MB", *(COLUMNS if quality else ())]
    totals = defaultdict[str, _Samples](_Samples)
    for clip in clips:
        samples = _race(clip, stabilizers, variants(clip, presets, peers), baseline, repeats, quality)
        print_table(str(clip), header, [[name, *result.cells(quality)] for name, result in samples.items()])
        for name, result in samples.items():
            totals[name] += result
    if len(clips) > 1:
        print_table(
            f"All {len(clips)} clips", header, [[name, *total.cells(quality)] for name, total in totals.items()]
        )
    for preset in presets:
        _print_stages(clips[0], preset)


def _race(
    clip: Clip,
    stabilizers: dict[str, Stabilizer],
    others: dict[str, Variant],
    baseline: str,
    repeats: int,
    quality: bool,
) -> dict[str, _Samples]:
    measure([each.preparation for each in others.values() if each.preparation], clip.path.parent)
    passes = {name: each(clip, False) for name, each in stabilizers.items()}
    passes |= {name: [each.timed] for name, each in others.items()}
    samples = {name: _Samples() for name in passes}
    for number in tqdm(range(repeats), desc="timing", unit="round", disable=None, leave=False):
        # Alternate rounds run backward, so that a machine that warms up or slows down favours nobody.
        order = reversed(passes) if number % 2 else iter(passes)
        runs = {name: measure(passes[name], clip.path.parent) for name in order}
        for name, run in runs.items():
            samples[name].speeds.append(runs[baseline].seconds / run.seconds)
            samples[name].over_decoding.append(run.seconds / runs[DECODING].seconds)
            samples[name].fps.append(clip.frames / run.seconds)
            samples[name].megabytes.append(run.megabytes)
    if quality:
        for name in tqdm(stabilizers, desc="scoring", unit="stabilizer", disable=None, leave=False):
            samples[name].scores.append(score(stabilizers[name], clip))
    return samples


def _print_stages(clip: Clip, preset: str) -> None:
    # On one thread, or a stage's time would include its waits for the GIL.
    log = measure([vspipe(clip, ["--filter-time"], preset=preset, threads=1)], clip.path.parent).log
    seconds: defaultdict[str, float] = defaultdict(float)
    for name, spent in re.findall(r"^(\S+).* [\d.]+ +([\d.]+)$", log.partition("Filtername")[2], re.MULTILINE):
        seconds[name if name.startswith("FastStab") or name == "VideoSource" else "other filters"] += float(spent)
    total = sum(seconds.values()) or 1.0
    rows = [
        [name, f"{1000 * spent / clip.frames:.1f}", f"{spent / total:.0%}"]
        for name, spent in sorted(seconds.items(), key=lambda stage: -stage[1])
    ]
    print_table(f"Stages of faststab {preset} on {clip.name}, one thread", ["stage", "ms a frame", "share"], rows)
