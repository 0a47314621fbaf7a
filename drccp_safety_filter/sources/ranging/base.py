"""What the topics that give points share: a message waits until its sensor can be placed."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from ...geometry.transforms import FramePose
from ...messages.observation import Blind
from ...spec.errors import Key
from ...spec.sections.sensors import Mask, Sensor
from ..source import FROM_THE_FUTURE, Reading, Source, time_of
from .extrinsics import Extrinsics
from .tf_buffer import NotYet, TfBuffer, Unplaced, frame_name

_MOST_WAITING = 16


class Points(Protocol):
    """`number` is that of their observation, while they are all of it, and otherwise 0."""

    @property
    def points(self) -> np.ndarray: ...

    @property
    def time(self) -> float: ...

    @property
    def is_stamped(self) -> bool: ...

    @property
    def number(self) -> int: ...


class RangingSource(Source):
    """`range_min` is the least that the sensor is believed to have. Its parts are `latency` older than their times."""

    def __init__(self, key: Key, sensor: Sensor, robot: str | None, tf_buffer: TfBuffer) -> None:
        self.key, self.topic, self.type = key, sensor.topic, sensor.type
        self.sensor, self.extrinsics, self.range_min = sensor, Extrinsics(sensor, robot, tf_buffer), math.inf
        self.reading = Reading(sensor.topic, sensor.timeout)
        self.readings = [self.reading]
        self.latency = sensor.latency
        self._waiting: deque[tuple[Any, float, bool, int]] = deque()
        if self.extrinsics.uses_tf:
            tf_buffer.listeners.append(self._take_waiting)
        self.forget()

    @abstractmethod
    def parts(self, now: float) -> Sequence[Points]:
        """The returns that count now."""

    @abstractmethod
    def _take(self, message: Any, path: FramePose, now: float, time: float, is_stamped: bool, publishers: int) -> None:
        """Raises Blind."""

    @abstractmethod
    def set_load(self, load: Sequence[Mask]) -> None:
        """From the next message on, returns in these regions are the robot or its load."""

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def warnings(self) -> Iterator[str]:
        return self.extrinsics.warnings()

    def forget(self) -> None:
        super().forget()
        self._waiting.clear()

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        self.reading.arrival = now
        if stamp - now > self.reading.timeout:
            self.reading.fault = FROM_THE_FUTURE
            return
        if stamp and now - stamp > self.reading.timeout >= now - self.reading.time:
            return  # too old to count, beside one that does
        self._waiting.append((message, time_of(now, stamp), stamp != 0, publishers))
        self._take_waiting(now)

    def _take_waiting(self, now: float) -> None:
        """A moving joint's transform often comes just after the message that needs it."""
        reading, waiting = self.reading, list(self._waiting)
        self._waiting.clear()
        for entry in waiting:
            message, time, is_stamped, publishers = entry
            try:
                path = self.extrinsics.path(frame_name(message.header.frame_id), time, is_stamped)
                self._take(message, path, now, time, is_stamped, publishers)
            except Unplaced as error:
                if isinstance(error, NotYet) and now - time <= reading.timeout:
                    self._waiting.append(entry)
                    if now - reading.time <= reading.timeout and not reading.fault:
                        continue
                elif isinstance(error, NotYet) and reading.time > time:
                    continue  # a later one was placed
                reading.fault = f"cannot be placed: {error}"
            except Blind as error:
                reading.fault = f"is blind: {error}"
        while len(self._waiting) > _MOST_WAITING:
            del self._waiting[_MOST_WAITING // 2]  # the oldest are the first to be placed, and the newest the best
