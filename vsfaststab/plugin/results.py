"""A stage's results, kept as Python objects. The core's frames only say when one is ready."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any
from weakref import WeakValueDictionary


class Slot:
    """Where one batch of values is, or will be. Whoever waits for it holds it, so it cannot be dropped in between."""

    values: Sequence[Any] | None = None


class Results:
    """Keeps the batches that were used most lately."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._recent, self._held = OrderedDict[int, Slot](), WeakValueDictionary[int, Slot]()

    def slots(self, indices: range) -> list[Slot]:
        slots = []
        with self._lock:
            for index in indices:
                if slot := self._recent.get(index):
                    self._recent.move_to_end(index)
                elif not (slot := self._held.get(index)):
                    slot = self._held[index] = Slot()
                slots.append(slot)
        return slots

    def keep(self, index: int, slot: Slot) -> None:
        with self._lock:
            self._recent[index] = slot
            if len(self._recent) > self._size:
                self._recent.popitem(last=False)
