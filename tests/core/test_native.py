from tests.processor import best_level
from vsfaststab.core import native


def test_the_kernels_in_use_are_the_widest_that_the_processor_runs():
    assert native.levels()[-1] == best_level()
