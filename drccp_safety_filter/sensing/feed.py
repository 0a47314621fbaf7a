"""What every topic that the filter reads has in common."""

import math
from abc import ABC, abstractmethod
from typing import Any

from ..spec.errors import Key
from ..spec.wiring import Source
from .readings import Reading


class Feed(ABC):
    key: Key  # in the file
    topic: str
    type: str
    readings: list[Reading]
    channel: Source | None = None  # a source of points has none
    arrival = -math.inf  # of the last message, of use or not

    @abstractmethod
    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        """A stamp of zero is none. `publishers` is how many the topic has."""

    def spoil(self, fault: str) -> None:
        for reading in self.readings:
            reading.fault = fault

    def forget(self) -> None:
        self.arrival = -math.inf
        for reading in self.readings:
            reading.forget()
