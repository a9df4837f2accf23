import pytest

from vsfaststab.core import native  # which also turns onnxruntime's telemetry off, before any test imports that


@pytest.fixture(params=native.levels())
def each_level(request, monkeypatch):
    """Each build of the native kernels that this processor can run."""
    monkeypatch.setattr(native, "levels", lambda: (request.param,))
    monkeypatch.setattr(native, "function", native.function.__wrapped__)  # which remembers no other level's
