"""A LaserScan topic."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from ...geometry.transforms import FramePose
from ...messages.laser_scan import ScanReader
from ...messages.observation import Blind, Observer, Unread
from ...spec.errors import Key
from ...spec.sections.sensors import Mask, Scan
from ..source import SAME_MOMENT
from .base import RangingSource
from .dropout_monitor import DropoutMonitor
from .motion_check import MotionCheck
from .scan_merger import MergedScan, ScanPart
from .tf_buffer import TfBuffer

_STAMPS, _MOST_JITTER = 12, 0.15  # the second in seconds


class LidarSource(RangingSource):
    sensor: Scan

    def __init__(
        self,
        key: Key,
        scan: Scan,
        robot: str | None,
        tf_buffer: TfBuffer,
        observer: Observer,
        top_speed: float,
        motion_check: MotionCheck | None,
    ) -> None:
        self.reader, self._losses = ScanReader(scan), DropoutMonitor(scan.blind_below, top_speed)
        self.motion_check = motion_check
        self.observer = observer
        super().__init__(key, scan, robot, tf_buffer)

    def forget(self) -> None:
        super().forget()
        self._losses.forget()
        if self.motion_check:
            self.motion_check.forget()
        self._view = MergedScan(self.sensor.timeout)
        self._frames: dict[str, float] = {}  # when each last came, in the order in which they first did
        self._lasting: str | None = None
        self._stamps: deque[float] = deque(maxlen=_STAMPS)

    def parts(self, now: float) -> list[ScanPart]:
        return self._view.with_returns(now)

    def set_load(self, load: Sequence[Mask]) -> None:
        self.reader.set_load(load)
        self._losses.forget()  # the load may be all that it saw

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if self.reader.lacks_range_min:
            yield (
                f"{self.topic} states a range_min of 0, which no lidar has, so it is taken to be blind as far out as "
                "its nearest returns so far. Give the scan its true `range_min`"
            )

    def _take(self, message: Any, path: FramePose, now: float, time: float, is_stamped: bool, publishers: int) -> None:
        reading, view = self.reading, self._view
        if mixed := self._mixed_frames(self.extrinsics.frame, now):
            reading.fault = f"carries scans of several frames ({mixed}): give each lidar its own topic and mount"
            self._view = MergedScan(self.sensor.timeout)
            return
        sweep, observation = self.reader.read(message, path.pose)
        check = self.motion_check
        observation = observation._replace(
            timing_error=check.latency.error(now) if check else 0.0, jitter=self._jitter(time)
        )
        self.latency = check.latency.value if check else self.latency
        despeckled = self.observer.despeckle(observation, time, is_stamped, now, self.latency)
        sweep.ranges[sweep.beams[despeckled.is_lone]] = math.inf  # these come and go, and are no sign of sight
        sweep = sweep._replace(
            beams=sweep.beams[despeckled.counts], points=despeckled.points.compress(despeckled.counts, axis=0)
        )
        is_believed = not self._losses.has_died(view.parts, sweep)  # if it has, its last observation goes stale
        if is_believed:
            part, has_come_round = ScanPart(sweep, time, is_stamped, despeckled.number), view.has_come_round
            view.join(part, now, publishers > 1, getattr(message, "scan_time", 0.0))
            is_believed = part.is_familiar or not has_come_round  # or else it is guarded, but changes no memory
        if not self._has_sight(now):  # its misses show nothing
            despeckled = despeckled._replace(
                observation=despeckled.observation._replace(rays=observation.rays[:0], unread=Unread())
            )
        if is_believed:
            self.observer.integrate_observation(self.key, despeckled)
        if is_believed and self.motion_check:
            self.motion_check.add(observation, path.pose, time, now)
        self.range_min = min(self.range_min, observation.nearest)
        stalest = view.stalest()
        reading.time, reading.fault = stalest.time, "" if view.has_come_round else "has not come round yet"
        if self.motion_check and not reading.fault:
            reading.fault = self.motion_check.reason_to_stop(now)
        if stalest.time < now - reading.timeout <= view.parts[-1].time:
            reading.fault = f"no longer sees from {stalest.sweep.first:.2f} to {stalest.sweep.last:.2f} rad"

    def _jitter(self, time: float) -> float:
        """A lidar turns steadily, so stamps at uneven intervals are off by about as much."""
        self._stamps.append(time)
        intervals = [later - earlier for earlier, later in pairwise(self._stamps)] or [0.0]
        usual = median(intervals)
        jitter = median([abs(each - usual) for each in intervals])
        return min(2 * jitter, _MOST_JITTER) if jitter > SAME_MOMENT else 0.0

    def _mixed_frames(self, name: str, now: float) -> str:
        """One mount cannot place them all. A lidar that took turns with the first is no stand-in for it."""
        frames = self._frames
        if len(frames) > 1 and name == next(iter(frames)):
            self._lasting = name
        frames[name] = now
        if len(frames) > 1:
            oldest = now - self.sensor.timeout
            self._frames = frames = {
                key: time for key, time in frames.items() if time >= oldest or key == self._lasting
            }
        self._lasting = self._lasting if len(frames) > 1 else None
        return ", ".join(sorted(frames)[:8]) if len(frames) > 1 else ""

    def _has_sight(self, now: float) -> bool:
        """False if what it is known to be up against blinds it. Raises Blind if nothing explains that."""
        within = self.sensor.covered_within
        if within and any((np.abs(part.points.view(complex)) < within).any() for part in self.parts(now)):
            raise Blind(f"something covers the lidar, within {within:g} m of the origin")
        try:
            self._losses.require_sight(self._view.parts, now)
            if not any(part.sweep.has_reading for part in self._view.parts):
                raise Blind("no beam has a reading. If that is how this driver says 'nothing in range', set its `free`")
        except Blind:
            if not self.observer.explains_blindness(self.key):
                raise
            return False
        return True
