"""Room for a kernel's large, short-lived arrays.

The C library hands such memory back to the system when it is freed, and each page must then be faulted in anew. That
took longer than the kernels' own work.
"""

import math
import sys
import threading
from collections import defaultdict

import numpy as np

from .geometry import Array

_rooms, _lock = defaultdict[int, list[Array]](list), threading.Lock()  # by size, which is a power of 2


def _first_idle(rooms: list[Array], references: int) -> Array | None:
    """Every view refers to the room that it lies in, so their count tells whether one is left."""
    for room in rooms:
        if sys.getrefcount(room) == references:
            return room
    return None


_IDLE = next(count for count in range(9) if _first_idle([np.empty(1)], count) is not None)  # varies with the Python


def scratch(*shape: int) -> Array:
    """As `np.empty` of float32. Its memory is used again once it and all its views are gone."""
    rooms = _rooms[size := 1 << math.prod(shape).bit_length()]
    with _lock:
        if (room := _first_idle(rooms, _IDLE)) is None:
            rooms.append(room := np.empty(size, np.float32))
    return np.ndarray(shape, np.float32, room)
