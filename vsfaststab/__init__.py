"""Full-frame video stabilization for VapourSynth.

The public names are those in `__all__`, and the module `vsfaststab.metrics`. Every other module is private.
"""

import importlib
import os
from typing import TYPE_CHECKING

__all__ = ["analyse", "flow_inputs", "load_motion", "restore", "stabilize"]

# onnxruntime reports to Microsoft unless this is set when it is first imported. Every module of ours loads after this.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

if TYPE_CHECKING:
    from ._flow_inputs import flow_inputs
    from .api import analyse, load_motion, restore, stabilize
else:

    def __getattr__(name: str) -> object:
        """Loads a function when it is first used, since the command cannot handle Ctrl-C until this file has run."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("._flow_inputs" if name == "flow_inputs" else ".api", __name__), name)
