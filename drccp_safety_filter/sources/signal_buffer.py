"""The last seconds of a state topic, as measured, for learning from. The filter can do without it."""

import math
from array import array
from collections.abc import Collection
from typing import Any

import numpy as np

from ..messages.fields import named_reader
from ..spec.sections.ros import StateTopic
from .source import SAME_MOMENT, Source, time_of

_KEPT = 1024  # values of a signal, at the least
# Seconds for which an unchanged value is taken for an old measurement, sent again. Within these, as it last changed.
_REPEATED_FOR, LONGEST_REPEAT = 0.21, 0.6


class SignalBuffer(Source):
    """An input's name stands for what the topic reports of it."""

    def __init__(self, index: int, entry: StateTopic, wanted: Collection[str]) -> None:
        self.key, self.topic, self.type, self.channel = ("ros", "state", index), entry.topic, entry.type, entry
        self.readings, self._timeout = [], entry.timeout
        self._fields = {
            name: (named_reader(name, path), array("d")) for name, path in entry.bound.items() if name in wanted
        }
        self._changes = dict.fromkeys(self._fields, (0.0, _REPEATED_FOR))  # the last, and how long it may be repeated
        self.names = tuple(self._fields)

    def forget(self) -> None:
        super().forget()
        for _, pairs in self._fields.values():
            del pairs[:]

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        if stamp and abs(now - stamp) > self._timeout:
            return
        time = time_of(now, stamp)
        for name, (read, pairs) in self._fields.items():
            value = read(message)
            if value is None or not math.isfinite(value):
                continue
            is_repeated, (changed_at, patience) = pairs and value == pairs[-1], self._changes[name]
            if pairs and time - pairs[-2] < (patience if is_repeated else SAME_MOMENT):
                continue
            if not is_repeated:
                interval = time - changed_at
                self._changes[name] = time, max(1.3 * interval * (interval <= LONGEST_REPEAT), _REPEATED_FOR)
            if len(pairs) >= 4 * _KEPT:
                del pairs[: 2 * _KEPT]
            pairs.extend((time, value))

    def since(self, name: str, start: float) -> tuple[np.ndarray, np.ndarray]:
        """The times and the values."""
        times, values = np.array(self._fields[name][1]).reshape(-1, 2).T
        first = times.searchsorted(start)
        return times[first:], values[first:]
