"""Private: training the networks and exporting them to ONNX. It is installed as `vsfaststab_onnx`.

Its modules import each other by relative names, so that they work under both names. See `faststab-onnx --help`.
"""

import vsfaststab  # noqa: F401, since it turns onnxruntime's telemetry off before the exporter imports that
