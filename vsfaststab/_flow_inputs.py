"""`vsfaststab.flow_inputs`: what `flow.onnx` reads, for programs that run it themselves."""

import numpy as np
from numpy.typing import NDArray

from .core.geometry import CELL
from .core.layout import MIN_ANALYSIS_SIDE
from .motion.flow import network_inputs
from .motion.inverse_search import dis_flow
from .motion.levels import normalise
from .motion.moments import summarise_each
from .options import USUAL


def flow_inputs(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> dict[str, NDArray[np.float32]]:
    """The inputs of the shipped `flow.onnx`, by name, for the optical flow from `first` to `second`.

    The pictures are grey, (height, width), and at least 64 pixels a side. The network was trained at about 480x270.
    Each input is (1, channels, height // 8, width // 8): pixels beyond the last whole 8x8 cell are not read.

    Example:
        >>> flow, confidence = onnxruntime.InferenceSession("flow.onnx").run(None, flow_inputs(first, second))

    Raises:
        ValueError: The pictures are not of that kind, or differ in size.
    """
    pictures = [np.asarray(each) for each in (first, second)]
    shape, kinds = pictures[0].shape, {(each.shape, each.dtype) for each in pictures}
    if kinds != {(shape, np.dtype(np.uint8))} or len(shape) != 2 or min(shape) < MIN_ANALYSIS_SIDE:
        raise ValueError(
            f"flow_inputs: the pictures must be uint8 (height, width), alike, and {MIN_ANALYSIS_SIDE} pixels a side or "
            f"more; got {' and '.join(f'{each.dtype} {each.shape}' for each in pictures)}"
        )
    height, width = (side // CELL * CELL for side in shape)
    earlier, later = (normalise(each[:height, :width]).pixels for each in pictures)
    starts = [(earlier, later, dis_flow(earlier, later, USUAL))]
    inputs = network_inputs(summarise_each(starts), starts)
    return {name: np.array(each, np.float32) for name, each in inputs.items()}
