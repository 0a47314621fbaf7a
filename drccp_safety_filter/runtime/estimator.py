"""The state and the points at the time when a new command takes effect.

Each measurement is advanced from its own time, through the model and the commands already sent.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..model.model import Model
from ..sensing.readings import Reading, ScanReading
from ..spec.filter_file import FilterSpec
from ..spec.wiring import DEFAULT_TIMEOUT, Scan
from .history import CommandHistory

_SHORTEST_STEP, _LONGEST_STEP = 0.01, 0.05
LONGEST_AGE = 5.0  # seconds over which a measurement is advanced, whatever its timeout; it bounds time and memory


def scans_of(spec: FilterSpec) -> Sequence[Scan]:
    """A file without wiring is simulated with one lidar at the origin."""
    if spec.ros is not None:
        return spec.ros.scans
    return [Scan(topic="scan")] if len(spec.points) == 2 else []


def resting_command(spec: FilterSpec) -> np.ndarray:
    """What is taken to act on the robot while the filter sends nothing."""
    return np.array([min(max(each.idle, each.min), each.max) for each in spec.inputs.values()])


class Estimator:
    def __init__(self, spec: FilterSpec, model: Model) -> None:
        sources = {name: source for source in (spec.ros.state if spec.ros else ()) for name in source.fields}
        self.states = {
            name: Reading(sources[name].topic, sources[name].timeout, name)
            if name in sources
            else Reading("state", DEFAULT_TIMEOUT, name)
            for name in spec.states
            if name in model.needed
        }
        self.scans = [ScanReading(scan) for scan in scans_of(spec)]
        self.readings: list[Reading] = [*self.states.values(), *self.scans]
        self._slots = [(spec.states.index(name), reading) for name, reading in self.states.items()]
        self._state_count, self._point_width = len(spec.states), len(spec.points)
        self._no_points = np.empty((0, len(spec.points)))
        self._period, self._delay = spec.period, spec.delay
        self._step = min(max(spec.period, _SHORTEST_STEP), _LONGEST_STEP)
        self._predict, self._most_points = model.predict, model.most_points
        horizon = self._delay + min(max((reading.timeout for reading in self.readings), default=0.0), LONGEST_AGE)
        self._history = CommandHistory(resting_command(spec), horizon)

    def forget(self) -> None:
        for reading in self.readings:
            reading.forget()
        self._history.clear()

    def receive_states(self, values: Iterable[tuple[str, float | None]], now: float, stamp: float = 0.0) -> None:
        for name, value in values:
            if value is not None and name in self.states:
                self.states[name].update(value, now, stamp, "" if math.isfinite(value) else "is missing or not finite")

    def sent(self, command: np.ndarray, now: float) -> None:
        self._history.add(now + self._delay, command)

    def problem(self, now: float) -> str:
        """Why there is no estimate, or nothing."""
        for reading in self.readings:
            if reading.fault or now - reading.time > reading.timeout:
                return "; ".join(filter(None, (each.problem(now) for each in self.readings)))
        return ""

    def estimate(self, now: float, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state and the points, under these values of the perturbations. There must be no problem."""
        values = np.zeros(self._state_count)
        for index, reading in self._slots:
            values[index] = reading.value
        # Without a stamp, the time of a measurement is a guess; for one period it counts as current.
        times = [
            max(reading.time, now - LONGEST_AGE) if reading.is_stamped or now - reading.time >= self._period else now
            for reading in self.readings
        ]
        end = now + self._delay
        too_many = sum(len(scan.value) for scan in self.scans) > self._most_points  # the filter refuses them
        if min(times, default=end) == end or too_many:
            return values, np.concatenate([scan.value for scan in self.scans]) if self.scans else self._no_points
        history = self._history.arrays()
        moments = sorted({*times, end})
        for moment, following in zip(moments, [*moments[1:], None], strict=True):
            for (index, reading), time in zip(self._slots, times, strict=False):
                if time == moment:
                    values[index] = reading.value
            for scan, time in zip(self.scans, times[len(self._slots) :], strict=True):
                if time == moment:
                    values = np.concatenate([values, scan.value.ravel()])
            if following is not None:
                self._predict(values, moment, following, self._step, *history, weights)
        points = values[self._state_count :].reshape(-1, self._point_width) if self.scans else self._no_points
        return values[: self._state_count], points
