"""Gathering the pictures that `pictures.csv` lists, and checking their hashes. docs/models.md has their credits."""

import csv
import hashlib
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from onnx_export.files import write_whole

LIST = Path(__file__).with_name("pictures.csv")
PYTHON_PACKAGE = "scikit-image"  # the others are Debian's


class Picture(NamedTuple):
    name: str  # in the folder; it decides whether the picture is for training or for validation
    package: str
    path: str  # within the package
    sha256: str


def listed() -> list[Picture]:
    with LIST.open(encoding="utf-8", newline="") as file:
        return [Picture(**row) for row in csv.DictReader(file)]


def gather(pictures: Sequence[Picture], folder: Path) -> None:
    """Afterwards `folder` holds exactly these pictures. A package is fetched only if one of its pictures is missing."""
    names = {picture.name for picture in pictures}
    if others := sorted(path.name for path in folder.glob("*") if path.name not in names):
        raise ValueError(f"{folder} must hold only the listed pictures; it has {', '.join(others)}")
    missing = [picture for picture in pictures if not (folder / picture.name).exists()]
    for package in dict.fromkeys(picture.package for picture in missing):
        with tempfile.TemporaryDirectory() as scratch:
            root = _unpacked(package, Path(scratch))
            own = [picture for picture in missing if picture.package == package]
            write_whole({folder / picture.name: _checked(picture, root / picture.path) for picture in own})
    for picture in pictures:
        _checked(picture, folder / picture.name)


def _checked(picture: Picture, path: Path) -> bytes:
    data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != picture.sha256:
        raise ValueError(f"{path} differs from the listed {picture.name} of {picture.package}")
    return data


def _unpacked(package: str, scratch: Path) -> Path:
    """The folder that a package's paths start from. Nothing is installed."""
    if package == PYTHON_PACKAGE:
        return Path(str(metadata.distribution(package).locate_file("")))
    if not shutil.which("apt-get"):
        raise ValueError(f"apt-get is needed to fetch {package}; without it, copy the pictures of {LIST} by hand")
    subprocess.run(["apt-get", "download", "-qq", package], cwd=scratch, check=True)
    subprocess.run(["dpkg-deb", "--extract", *scratch.glob("*.deb"), scratch], check=True)
    return scratch
