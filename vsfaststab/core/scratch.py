"""Room for a kernel's large, short-lived arrays.

The C library hands such memory back to the system when it is freed, and each page must then be faulted in anew. That
took longer than the kernels' own work.
"""

import math
import weakref
from collections import defaultdict

import numpy as np

from .geometry import Array

_idle = defaultdict[int, list[Array]](list)  # by size, which is a power of 2


def scratch(*shape: int) -> Array:
    """As `np.empty` of float32. Its memory is used again once it and all its views are gone."""
    count = math.prod(shape)
    idle = _idle[size := 1 << count.bit_length()]
    try:
        memory = idle.pop()
    except IndexError:
        memory = np.empty(size, np.float32)
    # Through a memoryview, or later views would refer to `memory` itself, and not keep this array alive.
    array = np.frombuffer(memory.data, np.float32, count)
    weakref.finalize(array, idle.append, memory).atexit = False
    return array.reshape(shape)
