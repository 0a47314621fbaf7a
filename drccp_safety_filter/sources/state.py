"""A topic whose fields are states."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from ..messages.fields import named_reader, names_in
from ..messages.observation import LONGEST_AGE
from ..spec.sections.ros import StateTopic
from .measurement_buffer import Measurement, MeasurementBuffer
from .publisher_conflict import PublisherConflict, Senders
from .source import Reading, Source, time_of


class StateSource(Source):
    """Keeps the newest value of each wanted state, and enters every good one in the measurement buffer."""

    def __init__(
        self,
        index: int,
        entry: StateTopic,
        wanted: Collection[str],
        states: Sequence[str],
        measurements: MeasurementBuffer,
    ) -> None:
        self.key, self.topic, self.type, self.channel = ("ros", "state", index), entry.topic, entry.type, entry
        paths = {name: path for name, path in entry.fields.items() if name in wanted}
        self.by_state = {name: Reading(f"{name} on {entry.topic}", entry.timeout) for name in paths}
        self.readings = list(self.by_state.values())
        self._fields = [
            (states.index(name), named_reader(name, path), self.by_state[name], PublisherConflict(entry, path.yaw))
            for name, path in paths.items()
        ]
        self._measurements, self._timeout, self._senders = measurements, entry.timeout, Senders()
        self._has_names = any(
            isinstance(step.element, str) for each in paths.values() for path in each.paths for step in path.steps
        )

    def forget(self) -> None:
        super().forget()
        self._senders = Senders()
        for *_, conflict in self._fields:
            conflict.forget()

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        names = tuple(names_in(message)) if self._has_names else ()
        is_shared = self._senders.note(message, names, now, publishers)
        time, measurement = time_of(now, stamp), []
        for state, read, reading, conflict in self._fields:
            value = read(message)
            if value is None:
                self._senders.lacks(state)
                if reading.value is None:
                    reading.fault = f"never came: the messages name only {self._senders.all_names()}"
                continue
            fault = "" if math.isfinite(value) else "is missing or not finite"
            if is_shared and not fault and self._senders.may_give(state) > 1:
                fault = conflict.judge(value, time, now)
            if time - reading.time > self._timeout:
                self._measurements.settled = 0  # what was estimated across the gap is guesswork
            reading.update(value, now, stamp, fault)
            if not reading.fault and now - time <= self._timeout:
                measurement.append((state, value))
        self._enter(measurement, now, stamp)

    def _enter(self, measurement: Measurement, now: float, stamp: float) -> None:
        if measurement and stamp:
            self._measurements.add(max(time_of(now, stamp), now - LONGEST_AGE), measurement)
        elif measurement:
            self._measurements.add_unstamped(now, measurement)
