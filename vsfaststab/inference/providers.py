"""onnxruntime's execution providers, and sessions on them."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import onnxruntime as ort

from ..core.cache import cache_home
from ..core.stage import BATCH
from ..core.text import escaped

CPU, CUDA, TENSORRT = "CPUExecutionProvider", "CUDAExecutionProvider", "TensorrtExecutionProvider"
FATAL_ONLY = 4


class InferenceError(RuntimeError):
    """A model or a device cannot be used; the message names the cause and the fix."""


class Provider(NamedTuple):
    name: str
    options: dict[str, str]


def engine_cache() -> Path:
    return cache_home() / "vsfaststab" / "tensorrt"


def provider_chain(device: str, device_id: int) -> list[Provider]:
    """The providers for a device, best first. TF32 and float16 are turned off, since coordinates need full float32."""
    gpu = {"device_id": str(device_id)}
    cuda = gpu | {"cudnn_conv_algo_search": "HEURISTIC", "use_tf32": "0", "arena_extend_strategy": "kSameAsRequested"}
    chain = [Provider(TENSORRT, gpu | {"trt_fp16_enable": "False"}), Provider(CUDA, cuda), Provider(CPU, {})]
    return chain[("tensorrt", "cuda", "cpu").index(device) :]


def with_profile(
    chain: list[Provider], model: Path, shapes: Mapping[str, tuple[int, ...]], is_batched: bool
) -> list[Provider]:
    """TensorRT's chain for inputs of these shapes. The profile lets one engine serve every batch size."""

    def profile(batch: int) -> str:
        return ",".join(f"{name}:{'x'.join(map(str, (batch, *shape)))}" for name, shape in shapes.items())

    smallest, largest = profile(1), profile(BATCH if is_batched else 1)
    # onnxruntime names a cached engine without regard to the weights, so a retrained model would get the old one.
    folder = engine_cache() / hashlib.sha256(model.read_bytes() + largest.encode()).hexdigest()[:32]
    folder.mkdir(parents=True, exist_ok=True)
    options = {"trt_profile_min_shapes": smallest, "trt_profile_opt_shapes": largest, "trt_profile_max_shapes": largest}
    options |= {
        "trt_engine_cache_enable": "True",
        "trt_engine_cache_path": str(folder),
        "trt_timing_cache_enable": "True",
    }
    return [Provider(TENSORRT, chain[0].options | options), *chain[1:]]


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def open_session(model: bytes | Path, chain: list[Provider]) -> ort.InferenceSession:
    options = ort.SessionOptions()
    # VapourSynth's threads supply the parallelism; pools of onnxruntime's own would fight them.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_cpu_mem_arena = False  # each session's would keep its own peak, and it saves no time
    options.log_severity_level = FATAL_ONLY
    if isinstance(model, Path) and escaped(str(model)) != str(model):
        model = model.read_bytes()
    # With its fall-back on, onnxruntime prints failures to standard output, which carries the video.
    session = ort.InferenceSession(model, options, providers=chain, enable_fallback=False)
    session.disable_fallback()
    return session
