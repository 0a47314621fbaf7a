"""The last seconds of a state topic, as measured, for learning from. The filter can do without it."""

import math
from array import array
from collections.abc import Collection
from typing import Any

import numpy as np

from ..spec.wiring import StateSource
from .feed import Feed
from .fields import reader
from .readings import SAME_MOMENT, time_of

_KEPT = 1024  # values of a signal, at the least
_REPEATED_FOR = 0.21  # seconds for which an unchanged value is taken for an old measurement that was sent again


class RecordFeed(Feed):
    """An input's name stands for what the topic reports of it."""

    def __init__(self, index: int, source: StateSource, wanted: Collection[str]) -> None:
        self.key, self.topic, self.type, self.channel = ("ros", "state", index), source.topic, source.type, source
        self.readings, self._timeout = [], source.timeout
        self._fields = {name: (reader(path), array("d")) for name, path in source.bound.items() if name in wanted}
        self.names = tuple(self._fields)

    def forget(self) -> None:
        super().forget()
        for _, pairs in self._fields.values():
            del pairs[:]

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        if stamp and abs(now - stamp) > self._timeout:
            return
        time = time_of(now, stamp)
        for read, pairs in self._fields.values():
            value = read(message)
            if value is None or not math.isfinite(value):
                continue
            if pairs and time - pairs[-2] < (_REPEATED_FOR if value == pairs[-1] else SAME_MOMENT):
                continue
            if len(pairs) >= 4 * _KEPT:
                del pairs[: 2 * _KEPT]
            pairs.extend((time, value))

    def since(self, name: str, start: float) -> tuple[np.ndarray, np.ndarray]:
        """The times and the values."""
        times, values = np.array(self._fields[name][1]).reshape(-1, 2).T
        first = times.searchsorted(start)
        return times[first:], values[first:]
