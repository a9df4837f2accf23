"""The shipped models, and those of the user's that replace them."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from . import gpu, providers
from .model import Inpainter, Model
from .providers import InferenceError
from .signatures import INPAINT, SIGNATURES

SHIPPED = Path(__file__).parent / "models"
GPU_RUNS_AT_ONCE = 2  # each run holds its own workspace on the device
KNOWN = [f"{name}.onnx" for name in (*SIGNATURES, "inpaint")]


def unknown_models(model_dir: str | None) -> list[str]:
    """A warning for each ONNX file in `model_dir` that is not loaded, since its name is probably a mistake."""
    paths = sorted(Path(model_dir).iterdir()) if model_dir is not None and Path(model_dir).is_dir() else []
    ignored = [path for path in paths if path.suffix.lower() == ".onnx" and path.name not in KNOWN]
    return [f"{path} is ignored, since its name is not one of {', '.join(KNOWN)}" for path in ignored]


class Networks:
    """The four networks, and an inpainting one where `model_dir` has it, on one device."""

    def __init__(self, device: str = "auto", device_id: int = 0, model_dir: str | None = None) -> None:
        folder = SHIPPED if model_dir is None else Path(model_dir)
        if not folder.is_dir():
            raise InferenceError(f'model_dir must be a folder; got "{folder}"')
        present = {path.name for path in folder.iterdir()}.intersection(KNOWN)
        if model_dir is not None and not present:
            raise InferenceError(f'model_dir must hold one of {", ".join(KNOWN)}; "{folder}" has none')
        chain = gpu.choose(device, device_id, SHIPPED)
        self.provider = chain[0].name
        self.choice = gpu.describe_auto(device_id, SHIPPED) if device == "auto" else None  # a line for the log
        on_cpu = self.provider == providers.CPU
        gate = contextlib.nullcontext() if on_cpu else threading.BoundedSemaphore(GPU_RUNS_AT_ONCE)

        def load(name: str) -> Model:
            file, signature = f"{name}.onnx", SIGNATURES[name]
            if model_dir is None or file not in present:  # every shipped model takes batches
                signature = replace(signature, is_batched=True)
            model = Model((folder if file in present else SHIPPED) / file, signature, chain, gate)
            model.check_outputs(2 if signature.is_batched else 1, 8, 12)
            return model

        with ThreadPoolExecutor(len(SIGNATURES) if on_cpu else 1) as pool:  # opening a session releases the GIL
            self.flow, self.pose, self.smooth, self.outpaint = pool.map(load, ("flow", "pose", "smooth", "outpaint"))
        self.inpaint: Inpainter | None = None
        self.models = [self.flow, self.pose, self.smooth, self.outpaint]
        if "inpaint.onnx" in present:
            self.models.append(Model(folder / "inpaint.onnx", INPAINT, chain, gate))
            self.inpaint = Inpainter(self.models[-1])
