"""Loading the model files, checking them, and running them."""

import contextlib
import threading
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ..core.geometry import Array
from . import providers
from .providers import InferenceError
from .signatures import FORMAT_KEY, FORMAT_VERSION, INPAINT, SIGNATURES, Signature

type Network = Callable[[Mapping[str, Array]], Mapping[str, Array]]

SHIPPED = Path(__file__).parent / "models"
GPU_RUNS_AT_ONCE = 2  # each run holds its own workspace on the device
BRIGHTEST_GREY = 8  # a model that makes more of a grey of 0.5 counts to 255


class LazyInputs(dict[str, Array]):
    """Inputs by name, of which the missing ones are made only if a model reads them."""

    def __init__(self, make: Callable[[str], Array], **ready: Array) -> None:
        super().__init__(ready)
        self._make = make

    def __missing__(self, name: str) -> Array:
        return self._make(name)


class Model:
    """One checked ONNX file. Call it with inputs by name to get its outputs by the signature's names."""

    def __init__(
        self,
        path: Path,
        signature: Signature,
        chain: list[providers.Provider],
        gate: contextlib.AbstractContextManager[object],
    ) -> None:
        self._path, self._gate = path, gate
        if not path.is_file():
            raise InferenceError(f"the model {path} is missing; restore it, or reinstall vsfaststab")
        try:
            self._session = providers.open_session(path, chain)
        except Exception as error:
            raise InferenceError(f"the model {path} is damaged or not ONNX: {_first_line(error)}") from error
        version = self._session.get_modelmeta().custom_metadata_map.get(FORMAT_KEY, "1")
        if version not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InferenceError(
                f"the model {path} has format {version}, and this release reads 1 to {FORMAT_VERSION}; "
                "upgrade vsfaststab"
            )
        self._signature = signature = signature.of_format(int(version))
        self._inputs = [tensor.name for tensor in self._session.get_inputs()]
        self._outputs = [tensor.name for tensor in signature.outputs]
        given = [tensor.name for tensor in self._session.get_outputs()]
        if signature is INPAINT:
            self._outputs = given[:1]  # exports of LaMa differ in the name
        offered = [tensor.name for tensor in signature.inputs]
        if not self._inputs or not set(self._inputs) <= set(offered) or not set(self._outputs) <= set(given):
            raise InferenceError(
                f"the model {path} must read from {', '.join(offered)} and give {', '.join(self._outputs)}; "
                f"it reads {', '.join(self._inputs)} and gives {', '.join(given)}"
            )

    @property
    def fixed_size(self) -> tuple[int, int] | None:
        """Rows and columns of the first input, where the file fixes them."""
        size = tuple(self._session.get_inputs()[0].shape[2:])
        return (size[0], size[1]) if len(size) == 2 and all(isinstance(side, int) for side in size) else None

    def try_out(self, batch: int, rows: int, columns: int) -> None:
        """Run once, so that a wrong shape or type is found before the first frame."""
        inputs = {t.name: np.full(t.shape(batch, rows, columns), 0.5, np.float32) for t in self._signature.inputs}
        for tensor, output in zip(self._signature.outputs, self(inputs).values(), strict=True):
            if output.shape != (wanted := tensor.shape(batch, rows, columns)) or output.dtype != np.float32:
                raise InferenceError(
                    f"the model {self._path} must give {tensor.name} as float32 {wanted}; "
                    f"got {output.dtype} {output.shape}"
                )

    def __call__(self, inputs: Mapping[str, Array]) -> Mapping[str, Array]:
        feed = {name: np.ascontiguousarray(inputs[name], np.float32) for name in self._inputs}
        try:
            with self._gate:
                outputs: list[Array] = self._session.run(self._outputs, feed)
        except Exception as error:
            raise InferenceError(f"the model {self._path} failed to run: {_first_line(error)}") from error
        if not all(np.isfinite(output).all() for output in outputs):
            raise InferenceError(f"the model {self._path} gave values that are not finite")
        return {tensor.name: output for tensor, output in zip(self._signature.outputs, outputs, strict=True)}


class Inpainter:
    """A model of LaMa's signature. Some give white as 1 and some as 255, which one grey picture tells."""

    def __init__(self, model: Model) -> None:
        self._model, self.fixed_size, self._white = model, model.fixed_size, 1
        rows, columns = self.fixed_size or (64, 64)
        model.try_out(1, rows, columns)
        hole = np.zeros((rows, columns))
        hole[:, : columns // 8] = 1
        self._white = 255 if self(np.full((3, rows, columns), 0.5), hole).max() > BRIGHTEST_GREY else 1

    def __call__(self, image: Array, mask: Array) -> Array:
        """RGB (3, rows, columns) from 0 to 1, with its holes painted."""
        painted: Array = self._model({"image": image[None], "mask": mask[None, None]})["output"][0] / self._white
        return painted


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


class Networks:
    """The four networks, and an inpainting one where `model_dir` has it, on one device."""

    def __init__(self, device: str = "auto", device_id: int = 0, model_dir: str | None = None) -> None:
        folder = SHIPPED if model_dir is None else Path(model_dir)
        if not folder.is_dir():
            raise InferenceError(f'model_dir must be a folder; got "{folder}"')
        known = [f"{name}.onnx" for name in (*SIGNATURES, "inpaint")]
        present = {path.name for path in folder.iterdir()}.intersection(known)
        if model_dir is not None and not present:
            raise InferenceError(f'model_dir must hold one of {", ".join(known)}; "{folder}" has none')
        chain = providers.choose(device, device_id, SHIPPED / "outpaint.onnx")
        self.provider = chain[0].name
        on_cpu = self.provider == providers.CPU
        gate = contextlib.nullcontext() if on_cpu else threading.BoundedSemaphore(GPU_RUNS_AT_ONCE)

        def load(name: str) -> Model:
            file = f"{name}.onnx"
            model = Model((folder if file in present else SHIPPED) / file, SIGNATURES[name], chain, gate)
            model.try_out(1 if name == "flow" else 2, 8, 12)
            return model

        self.flow, self.pose, self.smooth, self.outpaint = load("flow"), load("pose"), load("smooth"), load("outpaint")
        self.inpaint: Inpainter | None = None
        if "inpaint.onnx" in present:
            self.inpaint = Inpainter(Model(folder / "inpaint.onnx", INPAINT, chain, gate))
