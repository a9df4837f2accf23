"""Full-frame video stabilization for VapourSynth.

The public names are `stabilize`, `flow_inputs` and the module `vsfaststab.metrics`. Every other module is private.
"""

import importlib
import os
from typing import TYPE_CHECKING

__all__ = ["flow_inputs", "stabilize"]

# onnxruntime reports to Microsoft unless this is set when it is first imported. Every module of ours loads after this.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

if TYPE_CHECKING:
    from ._flow_inputs import flow_inputs
    from .api import stabilize
else:

    def __getattr__(name: str) -> object:
        """Loads a function when it is first used, since the command cannot handle Ctrl-C until this file has run."""
        if not (module := {"flow_inputs": "._flow_inputs", "stabilize": ".api"}.get(name)):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(module, __name__), name)
