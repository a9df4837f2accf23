import pytest

from tests.footage import core


@pytest.fixture
def threads():
    before = core.num_threads
    yield lambda count: setattr(core, "num_threads", count)
    core.num_threads = before
