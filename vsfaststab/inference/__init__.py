"""Private: the only layer that knows onnxruntime."""

from .errors import InferenceError
from .networks import Network, Networks

__all__ = ["InferenceError", "Network", "Networks"]
