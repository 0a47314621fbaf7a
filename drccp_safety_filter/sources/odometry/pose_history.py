"""The robot's recent poses, by its odometry."""

import cmath
import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...messages.fields import frame_of, named_reader
from ...spec.sections.ros import StateTopic
from ..ranging.tf_buffer import frame_name
from ..source import Reading, Source, time_of

Pose = tuple[complex, float]  # a place, and a heading that does not wrap
_MOST_SAMPLES, _USUAL = 4000, 10  # the last give its rate
_PAUSE = 0.2  # seconds, at the least
_STEP, _TURN_RATE = 0.05, 10.0  # by which two samples may differ at once; and in radians a second


def step_between(first: Pose, second: Pose) -> Pose:
    """The second pose, as seen from the first."""
    return (second[0] - first[0]) * cmath.exp(-1j * first[1]), math.remainder(second[1] - first[1], math.tau)


class PoseHistory(Source):
    """A step that no robot could make is a reset of the odometry, and so may one across a pause be. Both are breaks.

    So is any step while it is not `is_believed`. While `instead` is set, that takes the place of a message's own step.
    """

    def __init__(self, index: int, entry: StateTopic, pose: Sequence[str], fastest: float) -> None:
        self.key, self.topic, self.type, self.channel = ("ros", "state", index), entry.topic, entry.type, entry
        self.reading = Reading(f"the pose on {entry.topic}", entry.timeout)
        self.readings = [self.reading]
        self._readers, self._fastest = [named_reader(name, entry.fields[name]) for name in pose], fastest
        self.is_believed, self.is_in_doubt = True, False
        self.instead: Pose | None = None
        self.frame, self._resumed_at = "", -math.inf
        self._breaks: deque[tuple[float, float]] = deque(maxlen=20)
        self._times: list[float] = []
        self._poses: list[Pose] = []
        self._last: Pose = (0j, 0.0)  # as it was reported

    def shift(self, seconds: float) -> None:
        """The clock has been set back by so much, and the robot has moved on."""
        self._times = [time + seconds for time in self._times]
        self._breaks = deque([(first + seconds, last + seconds) for first, last in self._breaks], self._breaks.maxlen)
        self.resume(self.span[1])

    def resume(self, now: float) -> None:
        """The filter itself has missed some time, so the pause that ends now is no sign of a reset."""
        self._resumed_at = now

    def is_resuming(self, now: float) -> bool:
        """Whether the first pose after that is still awaited."""
        return self.span[1] <= self._resumed_at > now - self.reading.timeout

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
            step, turn = self.instead or step_between(self._last, (complex(x, y), heading))
            span = time - times[-1]
            is_possible = abs(step) <= _STEP + self._fastest * span and abs(turn) <= _STEP + _TURN_RATE * span
            is_pause = span > self._longest_pause and not self.is_resuming(time)
            if is_pause or not (is_possible and self.is_believed):
                is_still_broken = self._breaks and self._breaks[-1][1] == times[-1]
                self._breaks.append((self._breaks.pop()[0] if is_still_broken else times[-1], time))
            else:
                place, turned = place + step * cmath.exp(1j * turned), turned + turn
        self._last, self.frame = (complex(x, y), heading), frame_name(frame_of(message))
        times.append(time)
        self._poses.append((place, turned))
        if len(times) > _MOST_SAMPLES:
            del times[: _MOST_SAMPLES // 2], self._poses[: _MOST_SAMPLES // 2]

    @property
    def span(self) -> tuple[float, float]:
        """The times of its first and its last pose."""
        return (self._times[0], self._times[-1]) if self._times else (math.inf, -math.inf)

    def poses_at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places as complex metres, and headings, at `times` of any shape, in seconds.

        Beyond its span, they are those at its ends.
        """
        first = max(bisect_left(self._times, times.min()) - 1, 0)
        places, headings = zip(*self._poses[first:], strict=True)
        known = self._times[first:]
        return np.interp(times, known, places), np.interp(times, known, headings)

    @property
    def _longest_pause(self) -> float:
        recent = self._times[-_USUAL:]
        usual = (recent[-1] - recent[0]) / (len(recent) - 1) if len(recent) > 1 else math.inf
        return min(max(_PAUSE, 2.5 * usual), self.reading.timeout)

    def covers(self, start: float, end: float) -> bool:
        """Whether it has followed the robot all the way between two times."""
        start, end, times = min(start, end), max(start, end), self._times
        is_broken = any(first < end and start < last for first, last in self._breaks)
        return bool(times) and not is_broken and times[0] - _PAUSE <= start and end <= times[-1] + self._longest_pause

    def to_robot(self, time: float) -> np.ndarray | None:
        """The affine map from the odometry's frame to the robot's."""
        pose = self.pose_at(time)
        if pose is None:
            return None
        (place, heading), (last_place, last_heading) = pose, self._poses[-1]
        twist = self._last[1] - last_heading
        back = cmath.exp(-1j * (heading + twist))
        shift = -(self._last[0] + (place - last_place) * cmath.exp(1j * twist)) * back
        return np.array([[back.real, -back.imag, shift.real], [back.imag, back.real, shift.imag]])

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
