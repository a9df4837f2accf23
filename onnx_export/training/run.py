"""One run of `faststab-onnx train`: its settings, its data, its score, and the files that it leaves."""

import importlib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import cv2
import torch

from .. import checkpoint
from ..export import export_checkpoints
from ..files import COMMITTED
from ..synthetic.store import CACHE_VERSION, Corpus
from ..synthetic.textures import photo_paths
from .loop import Loss, Schedule, score, train

STEPS = {"flow": 70000, "pose": 9000, "smooth": 12000, "outpaint": 10000}
CLIPS = 400
TUNING_STEPS, TUNING_RATE = 2000, 2e-4  # at the rate of a first training, the given weights would soon be forgotten
STEPS_PER_CLIP = 20  # when fine-tuning, so that a short run does not wait for clips that it would hardly see
CLIPS_PER_VALIDATION_CLIP = 20


@dataclass(frozen=True)
class Run:
    """A setting that is None gets its default, which depends on whether there are weights to `start` from."""

    name: str
    folder: Path
    start: Path | None = None
    photos: Path | None = None
    clips: int | None = None
    steps: int | None = None
    rate: float | None = None
    seed: int = 0
    device: str = "cpu"
    threads: int = 1

    @property
    def schedule(self) -> Schedule:
        steps, rate = (TUNING_STEPS, TUNING_RATE) if self.start else (STEPS[self.name], Schedule.rate)
        return Schedule(self.steps or steps, self.seed, self.device, rate if self.rate is None else self.rate)

    @cached_property
    def training(self) -> Corpus:
        usual = min(-(-self.schedule.steps // STEPS_PER_CLIP), CLIPS) if self.start else CLIPS
        return Corpus(self.folder, "training", self.clips or usual, self.photos, self.seed)

    @cached_property
    def validation(self) -> Corpus:
        """Its seed is fixed, so that runs can be compared. A few photographs may all be in the training split."""
        photos = self.photos if self.photos and photo_paths(self.photos, "validation") else None
        return Corpus(self.folder, "validation", -(-self.training.count // CLIPS_PER_VALIDATION_CLIP), photos)

    def complete(self, models: Path | None = None, licence: str | None = None) -> None:
        """Trains, and writes NAME.pt and NAME.onnx into the run's folder. `models` gets a copy of the latter."""
        resumable, result = (self.folder / f"{self.name}{end}" for end in (".progress.pt", ".pt"))
        self._check(resumable, result)
        record = self._record(resumable)
        torch.set_num_threads(self.threads)
        torch.set_flush_denormal(True)
        cv2.setNumThreads(self.threads)
        prepare: Callable[[Corpus, str], Loss] = importlib.import_module(f".{self.name}", __package__).prepare
        train(self.name, prepare(self.training, self.device), self.schedule, resumable, self.start, record)

        (network, stored), (shipped, _) = (
            checkpoint.load(path, self.name) for path in (resumable, COMMITTED / result.name)
        )
        loss = prepare(self.validation, self.device)
        own, theirs = (score(each, loss, self.device) for each in (network, shipped))
        scores = {"loss": own, "shipped_loss": theirs, "data": _described(self.validation)}
        checkpoint.save(result, self.name, network.cpu(), training=stored.get("training"), validation=scores)
        for folder in dict.fromkeys(filter(None, (self.folder, models))):
            export_checkpoints(result, folder, licence)
        print(f"validation loss of {self.name}, lower is better: {own:.4f}; the shipped network has {theirs:.4f}")
        if self.name == "outpaint" and type(network) is not type(shipped):
            print("the two cannot be compared, since outpainting networks of format 1 have another loss")

    def _check(self, *written: Path) -> None:
        """Whatever can be refused is refused before the first clip is rendered."""
        try:
            torch.zeros(1, device=self.device).item()
        except Exception as error:  # each kind of device fails in its own way
            cause = "torch finds no CUDA GPU" if "cuda" in self.device and not torch.cuda.is_available() else error
            raise ValueError(f"--device {self.device} cannot be used: {str(cause).splitlines()[0]}") from error
        if self.photos and not self.photos.is_dir():
            raise ValueError(f"--photos must be a folder; got {self.photos}")
        if self.start and any(self.start.resolve() == path.resolve() for path in written):
            raise ValueError(f"this run would overwrite {self.start}, from which it starts; choose another --run")

    def _record(self, resumable: Path) -> dict[str, Any]:
        """How the weights were made. `start` has the record of the weights before, and so has `resumed`."""
        start = None
        if self.start:
            earlier = checkpoint.load(self.start, self.name)[1].get("training")
            start = {"file": self.start.name, "sha256": checkpoint.digest_of(self.start), "training": earlier}
        versions = {name: metadata.version(name) for name in ("vsfaststab", "torch")}
        record = asdict(self.schedule) | {"data": _described(self.training), "start": start, "versions": versions}
        if not resumable.exists():
            return record
        stored = checkpoint.load(resumable, self.name)[1]
        before = stored.get("training") or {}
        if (start or {}).get("sha256") != (before.get("start") or {}).get("sha256"):
            raise ValueError(f"{resumable} is a run that started from other weights; choose another --run")
        if all(before.get(key) == value for key, value in record.items()):
            return before
        if stored.get("step", 0) >= self.schedule.steps and before:
            raise ValueError(f"{resumable} is a finished run with other settings; raise --steps, or change --run")
        return record | {"resumed": {"step": stored.get("step", 0), "training": before}}


def _described(corpus: Corpus) -> dict[str, object]:
    photos = [path.name for path in photo_paths(corpus.photos, corpus.split)] if corpus.photos else []
    return {"clips": corpus.count, "generator": CACHE_VERSION, "photos": photos, "textures": corpus.textures}
