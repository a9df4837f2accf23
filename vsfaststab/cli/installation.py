"""The checks of `faststab doctor`. Each imports the libraries that it needs, so a broken one fails only that check."""

import importlib
import platform
import re
import shutil
import sys
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import vapoursynth as vs

from ..media.ffmpeg import ENCODER_DEFAULTS, find_ffmpeg, pixel_formats, version_text
from ..media.messages import describe
from ..plugin.bridge import SEARCH_VARIABLE, installed_plugin, plugin


class Family(NamedTuple):
    """Packages that install the same module, and so overwrite each other."""

    module: str
    attribute: str  # shows that the module works; the folder that an uninstall leaves may import as an empty module
    names: str  # a pattern for the known packages; any other is recognized by its files
    ranked: tuple[str, ...]  # the least capable first; a repair keeps the most capable, or one that is not listed


ONNXRUNTIME = Family(
    "onnxruntime",
    "InferenceSession",
    "onnxruntime(-(gpu|directml|openvino|rocm|migraphx|qnn|cann|silicon|coreml|training|windowsml|webgpu))?",
    ("onnxruntime", "onnxruntime-gpu"),
)
OPENCV = Family(
    "cv2",
    "remap",
    "opencv-(contrib-)?python(-headless)?(-rolling)?",
    ("opencv-python-headless", "opencv-python", "opencv-contrib-python-headless", "opencv-contrib-python"),
)


class InstallationError(Exception):
    """What is wrong, and how to fix it."""


def checks(options: dict[str, Any]) -> list[tuple[str, Callable[[], str]]]:
    """Each has a name, and returns a line for each thing that is sound, or raises an exception."""
    return [
        ("python", lambda: f"{platform.python_version()} ({sys.executable})"),
        ("plug-in", _plugin),
        ("packages", lambda: check_package(ONNXRUNTIME)),
        ("packages", lambda: check_package(OPENCV)),
        ("provider", lambda: _provider(options)),
        *([("models", lambda: _models(options))] if "model_dir" in options else []),
        ("filter", lambda: _filter(options)),
        ("source", _source),
        ("ffmpeg", _ffmpeg),
    ]


def check_package(family: Family) -> str:
    """The name and version of the one package of the family that is installed."""
    installed = _installed(family)
    if len(installed) > 1:
        raise InstallationError(f"{' and '.join(installed)} overwrite each other; {_repair(family, installed)}")
    try:
        module = importlib.import_module(family.module)
        getattr(module, family.attribute)
    except Exception as error:
        cause = f"{family.module} does not load ({describe(error)})"
        raise InstallationError(f"{cause}; {_repair(family, installed)}") from None
    return " ".join(installed.popitem()) if installed else f"{family.module} {module.__version__}"


def _installed(family: Family) -> dict[str, str]:
    found = {}
    for each in metadata.distributions():
        name, files = re.sub(r"[-_.]+", "-", each.name or "").lower(), each.read_text("RECORD") or ""
        if re.fullmatch(family.names, name) or f"\n{family.module}/__init__.py," in f"\n{files}":
            found[name] = each.version
    return dict(sorted(found.items()))


def _repair(family: Family, installed: dict[str, str]) -> str:
    """The commands are separate, since cmd, PowerShell and sh share no way to join two."""
    if not installed:
        return f"run `python -m pip install {family.ranked[0]}`"
    best = max(installed, key=lambda name: (*family.ranked, name).index(name))
    return f"run `python -m pip uninstall -y {' '.join(installed)}` and then `python -m pip install {best}`"


def _require_plugin(namespace: str, package: str, how_to_install: str) -> None:
    """A script needs VapourSynth to load the plug-in by itself."""
    if hasattr(vs.core, namespace):
        return
    if (library := installed_plugin(package)) is None:
        raise InstallationError(f"core.{namespace} is not loaded; {how_to_install}")
    if library.is_relative_to(Path(vs.__file__).parent):
        raise InstallationError(f"core.{namespace} is not loaded, although {library} is installed; {how_to_install}")
    raise InstallationError(
        f"scripts will not find core.{namespace}, since VapourSynth is in another site-packages; "
        f"for them, set {SEARCH_VARIABLE} to {library.parent}"
    )


def _plugin() -> str:
    _require_plugin("faststab", "vsfaststab", "reinstall vsfaststab into this Python with pip")
    versions = dict(vs.core.faststab.Version())
    del versions["provider"]  # reported below, for the chosen device
    return ", ".join(f"{name} {value}" for name, value in versions.items())


def _provider(options: dict[str, Any]) -> str:
    from ..inference import Networks

    provider = Networks(**options).provider
    if "cpu" in provider.lower() and options.get("device") != "cpu" and shutil.which("nvidia-smi"):
        return f"{provider}; to learn why the NVIDIA GPU is unused, run: faststab doctor --device cuda"
    return provider


def _models(options: dict[str, Any]) -> str:
    from ..inference import Networks

    folder = Path(options["model_dir"])
    return "\n".join(
        f"{model.path}, format {model.format}" + ("" if model.path.parent == folder else " (shipped)")
        for model in Networks(**options).models
    )


def _filter(options: dict[str, Any]) -> str:
    clip = vs.core.std.BlankClip(width=160, height=96, format=vs.YUV420P8, length=3)
    plugin().Stabilize(clip, **options).get_frame(1)
    return f"rendered a frame, with {vs.core.num_threads} threads"


def _source() -> str:
    import av

    _require_plugin("bs", "vapoursynth-bestsource", "run: pip install --force-reinstall vapoursynth-bestsource")
    version = vs.core.bs.version
    return f"PyAV {av.__version__} for this command, and BestSource {version.major}.{version.minor} for scripts"


def _ffmpeg() -> str:
    ffmpeg = find_ffmpeg()
    release = version_text(ffmpeg).partition(" Copyright")[0].removeprefix("ffmpeg version ")
    encoders = [encoder for encoder in ENCODER_DEFAULTS if pixel_formats(ffmpeg, encoder)]
    return f"{release} ({ffmpeg}), with {', '.join(encoders) or 'none of the default encoders'}"
