"""Finding out whether a GPU really runs a model, and saying what is missing if it does not."""

import contextlib
import ctypes
import importlib
import io
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime as ort

from . import providers
from .providers import FATAL_ONLY, InferenceError, Provider, first_line, provider_chain
from .signatures import SIGNATURES

PROBE = "pose"  # a model with convolutions, since cuDNN is loaded only by the first of those
_WARNINGS = 2  # onnxruntime's own default
_CUDA = (getattr(ort, "cuda_version", "") or "13").partition(".")[0]
_FIXES = {"cuda": f'install an NVIDIA driver for CUDA {_CUDA} and run: pip install "onnxruntime-gpu[cuda,cudnn]"'}
_FIXES["tensorrt"] = f'{_FIXES["cuda"]} "tensorrt-cu{_CUDA}<11"'  # onnxruntime links to version 10


def choose(device: str, device_id: int, shipped: Path) -> list[Provider]:
    """The chain whose first provider really runs."""
    if device == "auto":
        device = "cpu" if _obstacle("cuda", device_id, shipped) else "cuda"
    elif device != "cpu" and (obstacle := _obstacle(device, device_id, shipped)):
        raise InferenceError(
            f'device "{device}" does not start on GPU {device_id}: {obstacle}; use device="cpu", or {_FIXES[device]}'
        )
    return provider_chain(device, device_id)


@cache
def _obstacle(device: str, device_id: int, shipped: Path) -> str | None:
    chain = provider_chain(device, device_id)
    if chain[0].name not in ort.get_available_providers():
        return "this onnxruntime is built without it"
    if not _has_driver():
        return "no NVIDIA driver answers"
    try:
        with _quietly():
            _load_libraries(device)
            session = providers.open_session(shipped / f"{PROBE}.onnx", chain)
            if session.get_providers()[0] != chain[0].name:  # one that fails to start is dropped with no exception
                return "onnxruntime dropped the provider"
            inputs = {each.name: np.ones(each.shape(1, 8, 8), np.float32) for each in SIGNATURES[PROBE].inputs}
            session.run(None, {each.name: inputs[each.name] for each in session.get_inputs()})
    except Exception as error:
        return first_line(error)
    return None


def _has_driver() -> bool:
    """Asking the driver first spares machines with no GPU a slow load of CUDA."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
        return bool(driver.cuInit(0) == 0)
    except (OSError, AttributeError):
        return False


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """onnxruntime reports a failed start through its default logger, and on standard output, where the video is."""
    ort.set_default_logger_severity(FATAL_ONLY)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        ort.set_default_logger_severity(_WARNINGS)


def _load_libraries(device: str) -> None:
    """Raises an OSError that names the first one that is missing."""
    ort.preload_dlls()
    versions = {"cudart": _CUDA, "cublas": _CUDA, "cudnn": "9"}
    names = [f"{name}64_{v}.dll" if os.name == "nt" else f"lib{name}.so.{v}" for name, v in versions.items()]
    if device == "tensorrt":
        with contextlib.suppress(ImportError):
            importlib.import_module("tensorrt_libs")  # pip's TensorRT, which loads its libraries when imported
        names += [f"{name}_10.dll" if os.name == "nt" else f"lib{name}.so.10" for name in ("nvinfer", "nvonnxparser")]
    for name in names:
        ctypes.CDLL(name)
