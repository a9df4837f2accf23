"""One model file: checking it, and running it."""

import contextlib
import math
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.geometry import Array
from ..core.stage import BATCH
from . import providers
from .providers import InferenceError, first_line
from .signatures import FORMAT_KEY, FORMAT_VERSION, INPAINT, Signature

type Network = Callable[[Mapping[str, Array]], Mapping[str, Array]]

BRIGHTEST_GREY = 8  # a model whose output for a grey of 0.5 exceeds this gives white as 255


class LazyInputs(dict[str, Array]):
    """Inputs by name, of which the missing ones are made only if a model reads them."""

    def __init__(self, make: Callable[[str], Array], **ready: Array) -> None:
        super().__init__(ready)
        self._make = make

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, self._make(name))


class Model:
    """One checked ONNX file. Call it with inputs by name to get its outputs by the signature's names."""

    def __init__(
        self,
        path: Path,
        signature: Signature,
        chain: list[providers.Provider],
        gate: contextlib.AbstractContextManager[object],
    ) -> None:
        self.path, self._chain, self._gate = path, chain, gate
        self._has_engines = chain[0].name == providers.TENSORRT
        self._engines, self._building = dict[tuple[tuple[int, ...], ...], Any](), threading.Lock()
        if not path.is_file():
            raise InferenceError(f"the model {path} is missing; restore it, or reinstall vsfaststab")
        try:
            self._session = providers.open_session(path, chain[1:] if self._has_engines else chain)
        except Exception as error:
            raise InferenceError(f"the model {path} is damaged or not ONNX: {first_line(error)}") from error
        version = self._session.get_modelmeta().custom_metadata_map.get(FORMAT_KEY, "1")
        if version not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InferenceError(
                f"the model {path} has format {version}, and this release reads 1 to {FORMAT_VERSION}; "
                "upgrade vsfaststab"
            )
        self.format = int(version)
        self._signature = signature = signature.of_format(self.format)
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
    def is_batched(self) -> bool:
        return self._signature.is_batched

    @property
    def fixed_size(self) -> tuple[int, int] | None:
        """Rows and columns of the first input, where the file fixes them."""
        size = tuple(self._session.get_inputs()[0].shape[2:])
        return (size[0], size[1]) if len(size) == 2 and all(isinstance(side, int) for side in size) else None

    def check_outputs(self, batch: int, rows: int, columns: int) -> None:
        """Run once, so that a wrong shape or type is found before the first frame."""
        inputs = {t.name: np.full(t.shape(batch, rows, columns), 0.5, np.float32) for t in self._signature.inputs}
        for tensor, output in zip(self._signature.outputs, self._run(inputs, is_trial=True).values(), strict=True):
            if output.shape != (wanted := tensor.shape(batch, rows, columns)) or output.dtype != np.float32:
                raise InferenceError(
                    f"the model {self.path} must give {tensor.name} as float32 {wanted}; "
                    f"got {output.dtype} {output.shape}"
                )

    def __call__(self, inputs: Mapping[str, Array]) -> Mapping[str, Array]:
        return self._run(inputs, is_trial=False)

    def _engine(self, feed: Mapping[str, Array]) -> Any:
        """TensorRT's session for inputs of this size, which is not known until the first frame."""
        shapes = {name: each.shape[1:] for name, each in feed.items()}
        with self._building:
            if (key := tuple(shapes.values())) not in self._engines:
                chain = providers.with_profile(self._chain, self.path, shapes, self.is_batched)
                self._engines[key] = providers.open_session(self.path, chain)
        return self._engines[key]

    def _run(self, inputs: Mapping[str, Array], is_trial: bool) -> Mapping[str, Array]:
        feed = {name: np.ascontiguousarray(inputs[name], np.float32) for name in self._inputs}
        is_padded = self.is_batched and self._chain[0].name == providers.CUDA
        outputs = self._run_full_batches(feed, is_trial) if is_padded else self._run_session(feed, is_trial)
        if not all(math.isfinite(output.sum()) for output in outputs):
            raise InferenceError(f"the model {self.path} gave values that are not finite")
        return {tensor.name: output for tensor, output in zip(self._signature.outputs, outputs, strict=True)}

    def _run_full_batches(self, feed: Mapping[str, Array], is_trial: bool) -> list[Array]:
        """In batches of exactly BATCH: cuDNN keeps a plan for the last shape only, and plans again for each other one.

        A short batch is padded with copies of its last item, whose outputs are dropped.
        """
        count, parts = len(next(iter(feed.values()))), []
        for first in range(0, count, BATCH):
            items = np.minimum(np.arange(first, first + BATCH), count - 1)
            parts.append(self._run_session({name: each[items] for name, each in feed.items()}, is_trial))
        return [np.concatenate(output)[:count] for output in zip(*parts, strict=True)]

    def _run_session(self, feed: Mapping[str, Array], is_trial: bool) -> list[Array]:
        try:
            session = self._engine(feed) if self._has_engines and not is_trial else self._session
            with self._gate:
                outputs: list[Array] = session.run(self._outputs, feed)
        except Exception as error:
            raise InferenceError(f"the model {self.path} failed to run: {first_line(error)}") from error
        return outputs


def run_each(network: Network, inputs: Mapping[str, Array], count: int) -> Mapping[str, Array]:
    """Run a batch of `count` items: all at once if the network is known to take batches, and otherwise one by one."""
    if isinstance(network, Model) and network.is_batched:
        return network(inputs)

    def item(n: int) -> LazyInputs:
        return LazyInputs(lambda name: inputs[name][n : n + 1])

    answers = [network(item(n)) for n in range(count)]
    return {name: np.concatenate([answer[name] for answer in answers]) for name in answers[0]}


class Inpainter:
    """A model with LaMa's signature. Some give white as 1 and some as 255; a trial on a grey picture tells which."""

    def __init__(self, model: Model) -> None:
        self._model, self.fixed_size, self._white = model, model.fixed_size, 1
        rows, columns = self.fixed_size or (64, 64)
        model.check_outputs(1, rows, columns)
        hole = np.zeros((rows, columns))
        hole[:, : columns // 8] = 1
        self._white = 255 if self(np.full((3, rows, columns), 0.5), hole).max() > BRIGHTEST_GREY else 1

    def __call__(self, image: Array, mask: Array) -> Array:
        """Paint an RGB (3, rows, columns) image, from 0 to 1, where the (rows, columns) mask is 1."""
        painted: Array = self._model({"image": image[None], "mask": mask[None, None]})["output"][0] / self._white
        return painted
