"""Full-frame video stabilization for VapourSynth.

The public names are `stabilize` and the module `vsfaststab.metrics`. Every other module is private.
"""

import os
from typing import TYPE_CHECKING

__all__ = ["stabilize"]

# onnxruntime reports to Microsoft unless this is set when it is first imported. Every module of ours loads after this.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

if TYPE_CHECKING:
    from .api import stabilize
else:

    def __getattr__(name: str) -> object:
        """Loads `stabilize` when it is first used, since the command cannot handle Ctrl-C until this file has run."""
        if name != "stabilize":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .api import stabilize

        return stabilize
