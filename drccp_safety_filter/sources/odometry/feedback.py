"""A topic that reports what the inputs really are, as odometry does a base's speeds."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...spec.sections.inputs import Input
from ...spec.sections.ros import StateTopic
from ..measurement_buffer import Measurement, MeasurementBuffer
from ..source import time_of
from ..state import StateSource

_IMPOSSIBLE = 4.0  # times an input's limit
_ABRUPT, _QUICKEST = 0.3, 5.0  # a change: of the limit, and then this many times the file's braking


class FeedbackSource(StateSource):
    """The inputs are read as states are, onto a buffer of their own.

    An abrupt change counts only as a possibility until the next message confirms it. While `instead` is set, its
    values count as possibilities, and the messages' own not at all.
    """

    def __init__(self, index: int, entry: StateTopic, inputs: Mapping[str, Input], horizon: float) -> None:
        self._measured, names = MeasurementBuffer(2 * len(inputs), horizon), tuple(inputs)
        self._limits = [(max(each.max, -each.min), each.braking or np.inf) for each in inputs.values()]
        self._last: dict[int, tuple[float, float]] = {}  # the time and the value, by input
        self.instead: Sequence[tuple[int, float]] | None = None
        super().__init__(index, entry.model_copy(update={"fields": entry.inputs}), names, names, self._measured)
        self.channel = entry

    def forget(self) -> None:
        super().forget()
        self._measured.clear()
        self._last.clear()

    @property
    def rows(self) -> np.ndarray:
        """Each begins with a time, the inputs as measured, and the inputs as they may be; NaN is none."""
        return self._measured.rows

    def _enter(self, measurement: Measurement, now: float, stamp: float) -> None:
        time, count, entries = time_of(now, stamp), len(self._limits), []
        for index, value in measurement:
            (top, braking), (then, last) = self._limits[index], self._last.get(index, (time, value))
            self._last[index] = time, value
            is_abrupt = abs(value - last) > _ABRUPT * top + _QUICKEST * braking * (abs(time - then) + 1e-9)
            if abs(value) <= _IMPOSSIBLE * top:
                entries.append((index + count * is_abrupt, value))
            elif then < time and abs(value - last) < _ABRUPT * abs(value):  # it stays so: the robot runs away
                entries.append((index + count, min(max(value, -_IMPOSSIBLE * top), _IMPOSSIBLE * top)))
        if self.instead is not None:
            entries = [(index + count, value) for index, value in self.instead]
        super()._enter(entries, now, stamp)
