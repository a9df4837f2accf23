"""Private: training the networks and exporting them to ONNX. Run `python -m onnx_export --help`."""

import vsfaststab  # noqa: F401, since it turns onnxruntime's telemetry off before the exporter imports that
