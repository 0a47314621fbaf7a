"""What every topic that the filter reads has in common: its newest values, and whether they can still be used."""

import math
from abc import ABC, abstractmethod
from typing import Any

from ..spec.errors import Key
from ..spec.sections.ros import InputTopic

SAME_MOMENT = 0.005  # seconds within which two messages count as sent together
FROM_THE_FUTURE = "is stamped in the future: do the clocks, and use_sim_time, agree?"


def time_of(now: float, stamp: float) -> float:
    """When a message that arrives now was measured. A stamp of zero is none, and one slightly ahead is clock skew."""
    return min(stamp, now) if stamp else now


class Reading:
    """`time` is when the value was measured, as well as that is known."""

    __slots__ = ("arrival", "fault", "label", "time", "timeout", "value")

    def __init__(self, label: str, timeout: float) -> None:
        self.label, self.timeout = label, timeout
        self.forget()

    def forget(self) -> None:
        self.value: Any = None
        self.time = self.arrival = -math.inf
        self.fault = "never came"

    def update(self, value: Any, now: float, stamp: float = 0.0, fault: str = "") -> None:
        time = time_of(now, stamp)
        if stamp - now > self.timeout:
            fault = FROM_THE_FUTURE
        elif time < self.time and not self.fault and now - self.time <= self.timeout and not fault:
            self.arrival = now
            return  # it was overtaken by a newer one
        self.value, self.time, self.arrival, self.fault = value, time, now, fault

    def problem(self, now: float) -> str:
        """Why the value cannot be used, or nothing. The text stays the same while the cause does."""
        if self.fault:
            return f"{self.label} {self.fault}"
        if now - self.time <= self.timeout:
            return ""
        if now - self.arrival <= self.timeout and self.arrival - self.time > self.timeout:
            return f"{self.label} arrives with stamps older than {self.timeout:g} s: do the clocks agree?"
        return f"{self.label} is older than {self.timeout:g} s"


class Source(ABC):
    key: Key  # in the file
    topic: str
    type: str
    readings: list[Reading]
    channel: InputTopic | None = None  # a source of points has none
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
