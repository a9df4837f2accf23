import pytest
import vapoursynth as vs

from vsfaststab.inference import networks, providers  # which turns onnxruntime's telemetry off before any test loads it


@pytest.fixture(scope="session", autouse=True)
def _shared_sessions():
    """The shipped models are opened once for the CPU. Opening them takes longer than most tests' own work."""
    open_session, real, opened = providers.open_session, providers.ort.InferenceSession, {}

    def open_once(path, chain):
        is_usual = path.parent == networks.SHIPPED and chain[0].name == providers.CPU
        if not is_usual or providers.ort.InferenceSession is not real:
            return open_session(path, chain)
        return opened.get(path) or opened.setdefault(path, open_session(path, chain))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(providers, "open_session", open_once)
        yield


@pytest.fixture
def threads():
    before = vs.core.num_threads
    yield lambda count: setattr(vs.core, "num_threads", count)
    vs.core.num_threads = before
