"""The robot's recent poses, by its odometry."""

import cmath
import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from ..spec.wiring import StateSource
from .feed import Feed
from .fields import reader
from .readings import Reading, time_of

Pose = tuple[complex, float]  # a place, and a heading that does not wrap
_MOST_SAMPLES = 4000
_STEP, _TURN_RATE = 0.05, 10.0  # by which two samples may differ at once; and in radians a second


class TrackFeed(Feed):
    """A step that no robot could make is a reset of the odometry, and is left out."""

    def __init__(self, index: int, source: StateSource, pose: Sequence[str], fastest: float) -> None:
        self.key, self.topic, self.type, self.channel = ("ros", "state", index), source.topic, source.type, source
        self.reading = Reading(f"the pose on {source.topic}", source.timeout)
        self.readings = [self.reading]
        self._readers, self._fastest = [reader(source.fields[name]) for name in pose], fastest
        self.forget()

    def forget(self) -> None:
        super().forget()
        self._times: list[float] = []
        self._poses: list[Pose] = []
        self._last: Pose = (0j, 0.0)  # as it was reported

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        x, y, heading = (math.nan if (value := read(message)) is None else value for read in self._readers)
        self.reading.update(
            None, now, stamp, "" if abs(x) + abs(y) + abs(heading) < 1e12 else "is missing or not finite"
        )
        time, times = time_of(now, stamp), self._times
        if self.reading.fault or (times and time <= times[-1]):
            return
        place, turned = self._poses[-1] if times else (0j, 0.0)
        if times:
            step, span = complex(x, y) - self._last[0], time - times[-1]
            turn = math.remainder(heading - self._last[1], math.tau)
            if abs(step) <= _STEP + self._fastest * span and abs(turn) <= _STEP + _TURN_RATE * span:
                place, turned = place + step * cmath.exp(1j * (turned - self._last[1])), turned + turn
        self._last = complex(x, y), heading
        times.append(time)
        self._poses.append((place, turned))
        if len(times) > _MOST_SAMPLES:
            del times[: _MOST_SAMPLES // 2], self._poses[: _MOST_SAMPLES // 2]

    def pose_at(self, time: float) -> Pose | None:
        """Just beyond the last sample, the robot is taken to go on as it did. None if no sample is near."""
        times, timeout = self._times, self.reading.timeout
        if not times or not times[0] - timeout <= time <= times[-1] + timeout:
            return None
        if time <= times[0] or len(times) == 1:
            return self._poses[0]
        after = min(bisect_left(times, time), len(times) - 1)
        before = after - 1
        while before and times[after] - times[before] < time - times[after]:  # a burst gives no speed
            before -= 1
        share = (time - times[before]) / (times[after] - times[before])
        (place, heading), (next_place, next_heading) = self._poses[before], self._poses[after]
        return place + share * (next_place - place), heading + share * (next_heading - heading)
