"""Messages that waited while the process was held up are older than they look."""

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
            self._backlog_until, self._before_stall = steady + _BACKLOG, self._awake[1]
        self._awake = (steady, now)
        return min(self._before_stall, now) if steady < self._backlog_until else 0.0
