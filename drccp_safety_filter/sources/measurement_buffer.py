"""The recent measurements of the states, in the order in which they were taken."""

import math
from collections.abc import Sequence

import numpy as np

from .source import SAME_MOMENT

Measurement = Sequence[tuple[int, float]]  # the index of a state, and its value
_ROOM = 256


class MeasurementBuffer:
    """A row is a time, then each state as measured then or NaN, then room for the estimate of each.

    The first `settled` rows have their estimates. At zero, the predictor has to start afresh.
    """

    def __init__(self, states: int, horizon: float) -> None:
        self.horizon = horizon
        self._table = np.empty((_ROOM, 1 + 2 * states))
        self.clear()

    def clear(self) -> None:
        self.count = self.settled = 0
        self.latest = self._movable_until = -math.inf

    @property
    def rows(self) -> np.ndarray:
        return self._table[: self.count]

    def add(self, time: float, measurement: Measurement = ()) -> None:
        if self.count == len(self._table):
            self.drop_before(self.latest - self.horizon)
        table, row = self._table, self.count
        if time >= self.latest:
            self._movable_until = -math.inf
        if time <= self.latest:
            row = int(np.searchsorted(table[:row, 0], time))
            self.settled = min(self.settled, row)
        if row == self.count or table[row, 0] != time:
            if row < self.count:
                table[row + 1 : self.count + 1] = table[row : self.count]
            table[row] = math.nan
            table[row, 0] = time
            self.count, self.latest = self.count + 1, max(self.latest, time)
        for state, value in measurement:
            table[row, 1 + state] = value

    def add_unstamped(self, arrival: float, measurement: Measurement) -> None:
        """Its time is that of its arrival, unless a tick follows at once."""
        movable_until = self._movable_until
        if not self.move_up_to(arrival):
            movable_until = arrival + SAME_MOMENT if arrival > self.latest else -math.inf
        self.add(arrival, measurement)
        self._movable_until = movable_until

    def move_up_to(self, now: float) -> bool:
        """Take the last row for current, once, if it holds only what has just come without a stamp."""
        is_movable, self._movable_until = now < self._movable_until, -math.inf
        if is_movable:
            self._table[self.count - 1, 0] = self.latest = now
        return is_movable

    def can_go_on(self, since: float, now: float) -> bool:
        """Whether the estimates begin early enough, and end within the horizon."""
        time_of_row = self._table.item
        return self.settled > 0 and time_of_row(0, 0) <= since and time_of_row(self.settled - 1, 0) > now - self.horizon

    def drop_before(self, time: float) -> None:
        """Keeps the last row at or before this time, and leaves room for more."""
        first = max(int(np.searchsorted(self.rows[:, 0], time, side="right")) - 1, 0)
        kept = self.rows[first:]
        self.count, self.settled = len(kept), max(self.settled - first, 0)
        self._table = np.concatenate([kept, np.empty((max(len(kept), _ROOM), kept.shape[1]))])

    def series(self, state: int) -> tuple[np.ndarray, np.ndarray]:
        """The times at which one state was measured, and its values then."""
        rows = self.rows
        is_there = ~np.isnan(rows[:, 1 + state])
        return rows[is_there, 0], rows[is_there, 1 + state]
