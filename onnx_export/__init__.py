"""Private: training the networks and exporting them to ONNX. Run `python -m onnx_export --help`."""
