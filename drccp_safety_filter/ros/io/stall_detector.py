"""Messages that waited while the process was held up are older than they look."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LATE = 0.1  # seconds by which a callback must be overdue
_BACKLOG = 0.05  # seconds after a stall within which what waited is handled


class StallDetector:
    """`period` is that of the node's own timer, in seconds."""

    def __init__(self) -> None:
        self.period = 0.1
        self._awake: tuple[float, float] | None = None
        self._backlog_until = self._before_stall = 0.0

    def earliest_arrival(self, steady: float, now: float) -> float:
        """Call in every callback. After a stall, the time at which it began; otherwise zero, which is no stamp."""
        if self._awake is not None and steady - self._awake[0] > self.period + _LATE:
            self._backlog_until, self._before_stall = max(self._backlog_until, steady + _BACKLOG), self._awake[1]
        self._awake = (steady, now)
        return min(self._before_stall, now) if steady < self._backlog_until else 0.0

    @contextmanager
    def catching_up(self, now: float) -> Iterator[None]:
        """However long that takes, what else has waited through a stall is still known to be old."""
        if self.earliest_arrival(time.perf_counter(), now):
            self._backlog_until = math.inf
        try:
            yield
        finally:
            if self._backlog_until == math.inf:
                self._backlog_until = time.perf_counter() + _BACKLOG
