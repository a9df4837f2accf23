"""Private: the only layer that knows onnxruntime."""

from .networks import Inpainter, LazyInputs, Network, Networks
from .providers import InferenceError

__all__ = ["InferenceError", "Inpainter", "LazyInputs", "Network", "Networks"]
