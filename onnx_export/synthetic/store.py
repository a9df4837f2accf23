"""Rendering a split once and keeping it in a run's folder, so that all four networks share it."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from vsfaststab.core.geometry import Array, Similarity
from vsfaststab.core.layout import Layout

from ..files import write_whole
from ..progress import progress
from .clips import FRAMES, LabelledClip, labelled_clip, seeded
from .textures import Split, load_photos, photo_paths

CACHE_VERSION = 8  # raise it when the clips or their fields change, so that older cached clips are rendered again
RIGID_EVERY = 5  # clips: one has an exact pose
LAYOUTS = {"training": Layout.of_frame(640, 360), "validation": Layout.of_frame(720, 480)}


def cached_on_disk(path: Path, make: Callable[[], Mapping[str, Array]]) -> dict[str, Array]:
    """What `make` gives, read from `path` if an earlier run left it there. Only arrays are read, and never code."""
    if not path.exists():
        np.savez(file := io.BytesIO(), **make())  # type: ignore[arg-type]
        write_whole({path: file.getvalue()})
    try:
        with np.load(io.BytesIO(path.read_bytes())) as arrays:
            return dict(arrays)
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged; delete it, and it will be made again") from error


@dataclass(frozen=True)
class Corpus:
    """A seeded run of clips. With no folder of photographs, they are all procedural."""

    cache: Path
    split: Split
    count: int
    photos: Path | None = None
    seed: int = 0
    frames: int = FRAMES

    @cached_property
    def textures(self) -> str:
        """A name for what the clips are painted with: a SHA-256 of the photographs' own, in order."""
        if self.photos is None:
            return "procedural"
        digests = (hashlib.sha256(path.read_bytes()).digest() for path in photo_paths(self.photos, self.split))
        return hashlib.sha256(b"".join(digests)).hexdigest()

    def path(self, index: int, kind: str = "clip") -> Path:
        folder = f"{self.textures[:10]}-{self.split}-{self.seed}-{self.frames}-v{CACHE_VERSION}"
        return self.cache / folder / f"{index:05}.{kind}.npz"

    def clip(self, index: int) -> LabelledClip:
        def render() -> dict[str, Array]:
            photos = [] if self.photos is None else _photos(self.photos, self.split)
            rng = seeded(self.split, self.seed, self.frames, index)
            clip = labelled_clip(rng, photos, LAYOUTS[self.split], index % RIGID_EVERY == 0, self.frames)
            return {name: np.asarray(value) for name, value in vars(clip).items()}

        arrays = cached_on_disk(self.path(index), render)
        poses = [Similarity(*each) for each in arrays.pop("poses").tolist()]
        rigid, has_moving_light = bool(arrays.pop("rigid")), bool(arrays.pop("has_moving_light"))
        return LabelledClip(**arrays, poses=poses, rigid=rigid, has_moving_light=has_moving_light)

    def __iter__(self) -> Iterator[LabelledClip]:
        """The missing clips are rendered first, so that each of the two progress bars moves evenly."""
        if missing := [index for index in range(self.count) if not self.path(index).exists()]:
            for index in progress(missing, f"rendering for {self.split}", "clips", len(missing)):
                self.clip(index)
        return map(self.clip, progress(range(self.count), f"measuring for {self.split}", "clips", self.count))


_photos = cache(load_photos)
