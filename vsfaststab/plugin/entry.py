"""Where native/bridge/bridge.c enters Python."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import onnxruntime
import vapoursynth as vs

from ..core.text import escaped
from ..inference import Networks
from ..kernels.library import levels
from .analyse import analyse
from .bridge import internal
from .build import build
from .motion_clip import load_motion
from .restore import restore

_FILTERS: dict[str, Callable[..., vs.VideoNode]] = {
    "Stabilize": build,
    "Analyse": analyse,
    "LoadMotion": load_motion,
    "Restore": restore,
}


def _filter(function: str, /, **arguments: Any) -> dict[str, Any]:
    try:
        return {"clip": _FILTERS[function](**arguments)}
    except vs.Error as error:
        return {"error": escaped(str(error))}  # raised from here, it would arrive wrapped in a traceback


def _version() -> dict[str, str]:
    from importlib.metadata import version  # slow to import, and `Stabilize` has no use for it

    return {
        "version": version("vsfaststab"),
        "vapoursynth": str(vs.__version__),
        "onnxruntime": onnxruntime.__version__,
        "opencv": cv2.__version__,
        "provider": Networks().provider,
        "kernels": levels()[-1],
    }


def enter(function: str) -> None:
    internal("InternalCall")(partial(_filter, function) if function in _FILTERS else _version)
