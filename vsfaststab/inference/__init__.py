"""Private: the only layer that knows onnxruntime."""

from .networks import Network, Networks
from .providers import InferenceError

__all__ = ["InferenceError", "Network", "Networks"]
