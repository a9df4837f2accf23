"""Writing networks as ONNX files with dynamic sizes, each checked against torch."""

import inspect
import io
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnx
import onnxruntime as ort
import torch
from torch import Tensor, nn

from vsfaststab.inference.providers import CPU
from vsfaststab.inference.signatures import FORMAT_KEY, SIGNATURES

from . import checkpoint
from .checkpoint import format_of
from .files import COMMITTED, write_whole

OPSET = 17
TRACED_SIZE = 2, 17, 30  # batch, rows and columns
CHECKED_SIZES = (1, 4, 4), (3, 21, 9), (1, 34, 60)  # none is the traced one, so a size that was traced as fixed shows
MAX_DIFFERENCE = 0.01  # from torch, mostly in pixels; rounding explains a hundredth of that
OWN_LICENCE, UNKNOWN_LICENCE = "MIT", "NOASSERTION"  # as SPDX names them


class Exported(NamedTuple):
    model: bytes
    difference: float  # the greatest between an output of onnxruntime and that of torch


def example_inputs(name: str, network: nn.Module, batch: int, rows: int, columns: int) -> dict[str, Tensor]:
    """Seeded noise for each input of the signature that the network reads, in its order."""
    offered = {tensor.name: tensor for tensor in SIGNATURES[name].inputs}
    generator = torch.Generator().manual_seed(0)
    read = inspect.signature(network.forward).parameters
    return {key: torch.rand(offered[key].shape(batch, rows, columns), generator=generator) for key in read}


def _folded(traced: bytes) -> onnx.ModelProto:
    """Fold constants and merge repeated nodes, in standard operators, so that the filter need not at each start."""
    with tempfile.TemporaryDirectory() as folder:
        options = ort.SessionOptions()
        options.graph_optimization_level = ort.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(Path(folder, "folded.onnx"))
        ort.InferenceSession(traced, options, providers=[CPU])
        model = onnx.load(options.optimized_model_filepath)
    del model.opset_import[:]
    model.opset_import.append(onnx.helper.make_opsetid("", OPSET))
    return model


def _traced(name: str, network: nn.Module) -> bytes:
    inputs = example_inputs(name, network, *TRACED_SIZE)
    signature = SIGNATURES[name].of_format(format_of(name, network))
    axes = {
        tensor.name: {0: "batch"}
        | ({2: f"rows_x{tensor.scale}", 3: f"columns_x{tensor.scale}"} if tensor.scale else {})
        for tensor in (*signature.inputs, *signature.outputs)
        if tensor.name in inputs or tensor in signature.outputs
    }
    traced = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated. docs/exporting.md says why it is kept, and pyproject.toml bounds torch.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            traced,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=[tensor.name for tensor in signature.outputs],
            dynamic_axes=axes,
            opset_version=OPSET,
            dynamo=False,
        )
    return traced.getvalue()


def _difference(name: str, network: nn.Module, model: bytes) -> float:
    session, differences = ort.InferenceSession(model, providers=[CPU]), []
    for size in CHECKED_SIZES:
        inputs = example_inputs(name, network, *size)
        with torch.no_grad():
            wanted = network(**inputs)
        outputs = session.run(None, {key: value.numpy() for key, value in inputs.items()})
        for got, expected in zip(outputs, wanted if isinstance(wanted, tuple) else [wanted], strict=True):
            differences.append(np.abs(got - expected.numpy()).max())
    return float(np.max(differences))


def to_onnx(name: str, network: nn.Module, metadata: Mapping[str, str]) -> Exported:
    model = _folded(_traced(name, network))
    version = format_of(name, network)
    for declared, tensor in zip(model.graph.output, SIGNATURES[name].of_format(version).outputs, strict=True):
        declared.type.tensor_type.shape.dim[1].dim_value = tensor.channels  # tracing leaves some of these open
    onnx.helper.set_model_props(model, {FORMAT_KEY: str(version), **metadata})
    onnx.checker.check_model(model, full_check=True)
    return Exported(serialized := model.SerializeToString(), _difference(name, network, serialized))


def _metadata(path: Path, name: str, licence: str | None) -> dict[str, str]:
    """The checkpoint's folder is left out, since a model may be passed on."""
    digest = checkpoint.digest_of(path)
    is_shipped = digest == checkpoint.digest_of(COMMITTED / f"{name}.pt")
    return {
        "vsfaststab_checkpoint": path.name.encode(errors="replace").decode(),
        "vsfaststab_checkpoint_sha256": digest,
        "model_license": OWN_LICENCE if is_shipped else licence or UNKNOWN_LICENCE,
    }


def export_checkpoints(source: Path, folder: Path, licence: str | None = None) -> None:
    """`source` is a checkpoint, or a folder of them named for their networks. If one fails, no model is written."""
    named = {source / f"{name}.pt": name for name in checkpoint.NETWORKS}
    paths = [path for path in named if path.exists()] if source.is_dir() else [source]
    if not paths:
        raise ValueError(f"{source} holds no checkpoint; it must have one of {', '.join(path.name for path in named)}")
    models, lines = {}, []
    for path, (network, stored) in [(path, checkpoint.load(path, named.get(path))) for path in paths]:
        name, version = stored["network"], stored["format"]
        model, difference = to_onnx(name, network, _metadata(path, name, licence))
        if not difference <= MAX_DIFFERENCE:
            raise ValueError(f"the model from {path} must be within {MAX_DIFFERENCE} of torch; got {difference:.2g}")
        models[written := folder / f"{name}.onnx"] = model
        lines.append(f"wrote {written} from {path.name}: format {version}, difference from torch {difference:.1e}")
    write_whole(models)
    print(*lines, sep="\n")
