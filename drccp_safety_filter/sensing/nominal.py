"""The driver's commands."""

import math
from collections.abc import Iterable
from typing import Any

from ..spec.wiring import Source
from .feed import Feed
from .fields import frame_of, names_in, reader
from .readings import Reading


class NominalFeed(Feed):
    """`discarded` counts the commands that could not be used, and `discarded_because` is the last one's fault."""

    def __init__(self, source: Source, inputs: Iterable[str]) -> None:
        self.key, self.topic, self.type, self.channel = ("ros", "nominal"), source.topic, source.type, source
        self.reading = Reading(source.topic, source.timeout)
        self.readings = [self.reading]
        self.discarded, self.discarded_because, self.frame = 0, "", ""
        self._inputs = list(inputs)
        self._readers = [reader(source.fields[name]) for name in self._inputs]

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        values = [read(message) for read in self._readers]
        bad = [name for name, value in zip(self._inputs, values) if value is None or not math.isfinite(value)]  # noqa: B905
        if bad and values.count(None) == len(values) and names_in(message):
            if self.reading.problem(now):  # or else it is a neighbour's, between commands that are ours
                self._discard(f"{self.topic} names only {', '.join(names_in(message))}")
            return
        self.frame = frame_of(message)
        self.reading.forget()  # the last to arrive counts, whatever its stamp: it may be a stop
        self.reading.update(values, now, stamp, f"has {', '.join(bad)} missing or not finite" if bad else "")
        if problem := self.reading.problem(now):
            self._discard(problem)

    def spoil(self, fault: str) -> None:
        super().spoil(fault)
        self._discard(f"{self.topic} {fault}")

    def _discard(self, cause: str) -> None:
        self.discarded, self.discarded_because = self.discarded + 1, cause
