"""`faststab doctor`: try each part that a run needs. Each check imports its own, so a broken one is one finding."""

import argparse
import platform
import shutil
import sys
from collections.abc import Callable
from typing import Any

import vapoursynth as vs

from ..media.ffmpeg import find_ffmpeg, pixel_formats, version_text
from ..media.messages import describe
from ..media.quality import QUALITY
from . import flavours
from .flags import add_option_flags, chosen_options


class Problem(Exception):
    """What is wrong, and its fix."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option_flags(parser, "device", "device_id", "model_dir")


def run(args: argparse.Namespace) -> int:
    options = chosen_options(args)
    checks: list[tuple[str, Callable[[], str]]] = [
        ("python", lambda: f"{platform.python_version()} ({sys.executable})"),
        ("plug-in", _plugin),
        ("packages", lambda: flavours.check(flavours.ONNXRUNTIME)),
        ("packages", lambda: flavours.check(flavours.OPENCV)),
        ("provider", lambda: _provider(options)),
        ("filter", lambda: _filter(options)),
        ("source", _source),
        ("ffmpeg", _ffmpeg),
    ]
    status = 0
    for name, check in checks:
        try:
            print(f"ok    {name:9} {check()}")
        except Exception as error:  # a broken installation can raise anything, and the other checks still matter
            print(f"FAIL  {name:9} {describe(error)}")
            status = 1
    return status


def _plugin() -> str:
    if not hasattr(vs.core, "faststab"):
        raise Problem("core.faststab is not loaded; reinstall vsfaststab into this Python with pip")
    versions = dict(vs.core.faststab.Version())
    del versions["provider"]  # reported below, for the chosen device
    return ", ".join(f"{name} {value}" for name, value in versions.items())


def _provider(options: dict[str, Any]) -> str:
    from ..inference import Networks

    provider = Networks(**options).provider
    if "cpu" in provider.lower() and options.get("device") != "cpu" and shutil.which("nvidia-smi"):
        return f"{provider}; to learn why the NVIDIA GPU is unused, run: faststab doctor --device cuda"
    return provider


def _filter(options: dict[str, Any]) -> str:
    if not hasattr(vs.core, "faststab"):
        raise Problem("needs the plug-in")
    clip = vs.core.std.BlankClip(width=160, height=96, format=vs.YUV420P8, length=3)
    vs.core.faststab.Stabilize(clip, **options).get_frame(1)
    return f"rendered a frame, with {vs.core.num_threads} threads"


def _source() -> str:
    import av

    if not hasattr(vs.core, "bs"):
        raise Problem("the BestSource plug-in is not loaded; run: pip install vapoursynth-bestsource")
    version = vs.core.bs.version
    return f"PyAV {av.__version__} for this command, and BestSource {version.major}.{version.minor} for scripts"


def _ffmpeg() -> str:
    ffmpeg = find_ffmpeg()
    release = version_text(ffmpeg).partition(" Copyright")[0].removeprefix("ffmpeg version ")
    encoders = [encoder for encoder in QUALITY if pixel_formats(ffmpeg, encoder)]
    return f"{release} ({ffmpeg}), with {', '.join(encoders) or 'none of the default encoders'}"
