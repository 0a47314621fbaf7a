"""A topic whose fields are states."""

import math
from collections.abc import Collection, Sequence
from typing import Any

from ..messages.fields import named_reader, names_in
from ..spec.sections.ros import StateSource
from .measurement_buffer import Measurement, Timeline
from .publisher_conflict import Dispute, Senders
from .source import LONGEST_AGE, Feed, Reading, time_of


class StateFeed(Feed):
    """Keeps the newest value of each wanted state, and enters every good one in the timeline."""

    def __init__(
        self, index: int, source: StateSource, wanted: Collection[str], states: Sequence[str], timeline: Timeline
    ) -> None:
        self.key, self.topic, self.type, self.channel = ("ros", "state", index), source.topic, source.type, source
        paths = {name: path for name, path in source.fields.items() if name in wanted}
        self.by_state = {name: Reading(f"{name} on {source.topic}", source.timeout) for name in paths}
        self.readings = list(self.by_state.values())
        self._fields = [
            (states.index(name), named_reader(name, path), self.by_state[name], Dispute(source, path.yaw))
            for name, path in paths.items()
        ]
        self._timeline, self._timeout, self._senders = timeline, source.timeout, Senders()
        self._has_names = any(
            isinstance(step.element, str) for each in paths.values() for path in each.paths for step in path.steps
        )

    def forget(self) -> None:
        super().forget()
        self._senders = Senders()
        for *_, dispute in self._fields:
            dispute.forget()

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        names = tuple(names_in(message)) if self._has_names else ()
        is_shared = self._senders.note(message, names, now, publishers)
        time, measurement = time_of(now, stamp), []
        for state, read, reading, dispute in self._fields:
            value = read(message)
            if value is None:
                self._senders.lacks(state)
                if reading.value is None:
                    reading.fault = f"never came: the messages name only {self._senders.all_names()}"
                continue
            fault = "" if math.isfinite(value) else "is missing or not finite"
            if is_shared and not fault and self._senders.may_give(state) > 1:
                fault = dispute.judge(value, time, now)
            if time - reading.time > self._timeout:
                self._timeline.settled = 0  # what was estimated across the gap is guesswork
            reading.update(value, now, stamp, fault)
            if not reading.fault and now - time <= self._timeout:
                measurement.append((state, value))
        self._enter(measurement, now, stamp)

    def _enter(self, measurement: Measurement, now: float, stamp: float) -> None:
        if measurement and stamp:
            self._timeline.add(max(time_of(now, stamp), now - LONGEST_AGE), measurement)
        elif measurement:
            self._timeline.add_unstamped(now, measurement)
