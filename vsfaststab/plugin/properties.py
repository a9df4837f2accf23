"""The frame properties that `Stabilize` sets. docs/options.md defines them."""

import math
from collections.abc import Sequence
from typing import Any

from ..core.layout import Layout
from ..core.timeline import Motion, Window
from ..render.frame import Coverage
from ..stabilizer.transform import Transform

MESH = "FastStabMesh"
CORRECTION = "FastStabShift", "FastStabAngle", "FastStabScale", "FastStabConfidence"
LEVEL = "FastStabLevelConfidence"
COVERAGE = "FastStabFilled", "FastStabInpainted", "FastStabDeblurred"  # in the order of `Coverage`


def in_samples(offset: complex, whole: Layout) -> list[float]:
    """An offset in pixels of the small picture, as pixels of the frame across and down."""
    return [float(offset.real / whole.step.real), float(offset.imag / whole.step.imag)]


def correction_properties(whole: Layout, moved: Transform, motions: Window[Motion], n: int) -> dict[str, Any]:
    log_linear, zoom = moved.correction.log_linear + 1j * moved.view.angle, moved.zoom
    shift = in_samples(zoom * moved.view.output_from_corrected(moved.correction.shift), whole)
    beside = [motions[each] for each in (n - 1, n) if each >= 0 and not motions[each].cut]
    confidence = min([motion.confidence * motion.agreement for motion in beside], default=0)
    numbers = map(float, (math.degrees(log_linear.imag), math.exp(log_linear.real) * zoom, confidence))
    return dict(zip(CORRECTION, (shift, *numbers), strict=True)) | {LEVEL: float(moved.view.level_confidence)}


def coverage_properties(coverage: Sequence[Coverage]) -> dict[str, Any]:
    """From the coverage of a frame, or of each of its fields."""
    means = (float(sum(shares) / len(coverage)) for shares in zip(*coverage, strict=True))
    return dict(zip(COVERAGE, means, strict=True))
