"""A topic on which other nodes ask the filter to stop."""

import math
from typing import Any

from ..messages.fields import reader
from ..spec.errors import Key
from ..spec.sections.ros import Lock
from .source import Source


class LockSource(Source):
    """The last message counts, whoever sent it and whatever its stamp."""

    def __init__(self, key: Key, lock: Lock) -> None:
        self.key, self.topic, self.type, self.readings, self.lock = key, lock.topic, lock.type, [], lock
        self._read = reader(lock.flag) if lock.flag else lambda _: 0.0
        self._request = "has not been heard from" if lock.required or lock.timeout else ""

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        self._request = "" if self._read(message) == 0 else "asks for a stop"

    def spoil(self, fault: str) -> None:
        self._request = fault

    def reason_to_stop(self, now: float) -> str:
        """Why the robot must stop, or nothing. A jump of the clock lifts no request, and only voids a heartbeat."""
        if self._request:
            return f"the lock {self.topic} {self._request}"
        is_late = now - self.arrival > (self.lock.timeout or math.inf)
        return f"the lock {self.topic} has been silent for {self.lock.timeout:g} s" if is_late else ""
