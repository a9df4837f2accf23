"""Choosing an execution provider, and making sure that it really runs."""

import contextlib
import ctypes
import io
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import onnxruntime as ort

CPU, CUDA, TENSORRT = "CPUExecutionProvider", "CUDAExecutionProvider", "TensorrtExecutionProvider"
_FATAL_ONLY = 4
_FIXES = {
    "cuda": 'install an NVIDIA driver and run: pip install "onnxruntime-gpu[cuda,cudnn]"',
    "tensorrt": 'install an NVIDIA driver and run: pip install "onnxruntime-gpu[cuda,cudnn]" tensorrt',
}


class InferenceError(RuntimeError):
    """A model or a device cannot be used; the message names the cause and the fix."""


class Provider(NamedTuple):
    name: str
    options: dict[str, str]


def engine_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vsfaststab" / "tensorrt"


def provider_chain(device: str, device_id: int) -> list[Provider]:
    """The providers for a device, best first. Coordinates need true float32, so TF32 and FP16 stay off."""
    gpu = {"device_id": str(device_id)}
    cuda = gpu | {"cudnn_conv_algo_search": "HEURISTIC", "use_tf32": "0", "arena_extend_strategy": "kSameAsRequested"}
    tensorrt = gpu | {
        "trt_fp16_enable": "False",
        "trt_engine_cache_enable": "True",
        "trt_engine_cache_path": str(engine_cache()),
        "trt_timing_cache_enable": "True",
    }
    chain = [Provider(TENSORRT, tensorrt), Provider(CUDA, cuda), Provider(CPU, {})]
    return chain[("tensorrt", "cuda", "cpu").index(device) :]


def open_session(model: bytes | Path, chain: list[Provider]) -> ort.InferenceSession:
    options = ort.SessionOptions()
    # VapourSynth's threads supply the parallelism; pools of onnxruntime's own would fight them.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = _FATAL_ONLY
    # With its fall-back on, onnxruntime prints failures to standard output, which carries the video.
    session = ort.InferenceSession(model, options, providers=chain, enable_fallback=False)
    session.disable_fallback()
    return session


@cache
def _starts(device: str, device_id: int, model: Path) -> bool:
    chain = provider_chain(device, device_id)
    if chain[0].name not in ort.get_available_providers() or not _has_driver():
        return False
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            ort.preload_dlls()
        if device == "tensorrt":
            engine_cache().mkdir(parents=True, exist_ok=True)
        # A provider that fails to start is dropped without an exception.
        return bool(open_session(model, chain).get_providers()[0] == chain[0].name)
    except Exception:
        return False


def _has_driver() -> bool:
    """Asking the driver first spares machines with no GPU a slow load of CUDA and its red log lines."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
        return bool(driver.cuInit(0) == 0)
    except (OSError, AttributeError):
        return False


def choose(device: str, device_id: int, probe_model: Path) -> list[Provider]:
    """The chain whose first provider really starts."""
    if device == "auto":
        device = "cuda" if _starts("cuda", device_id, probe_model) else "cpu"
    elif device != "cpu" and not _starts(device, device_id, probe_model):
        raise InferenceError(
            f'device "{device}" does not start on GPU {device_id}; use device="cpu", or {_FIXES[device]}'
        )
    return provider_chain(device, device_id)
