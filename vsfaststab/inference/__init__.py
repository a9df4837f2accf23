"""Private: the only layer that knows onnxruntime."""

from .model import Inpainter, LazyInputs, Network, run_each
from .networks import Networks, unknown_models
from .providers import InferenceError

__all__ = ["InferenceError", "Inpainter", "LazyInputs", "Network", "Networks", "run_each", "unknown_models"]
