"""A LaserScan topic."""

import math
from typing import Any

from ..spec.wiring import SCAN_TYPE, Scan
from .blindness import LossWatch
from .feed import Feed
from .readings import FROM_THE_FUTURE, Reading, time_of
from .scans import Blind, ScanReader
from .view import Part, View


class ScanFeed(Feed):
    """`range_min` is the least that the lidar has reported."""

    def __init__(self, index: int, scan: Scan) -> None:
        self.key, self.topic, self.type = ("ros", "scans", index), scan.topic, SCAN_TYPE
        self.scan, self.frame, self.range_min = scan, "", math.inf
        self.reading = Reading(scan.topic, scan.timeout)
        self.readings = [self.reading]
        self._reader, self._losses = ScanReader(scan), LossWatch(scan.blind_below)
        self.forget()

    def forget(self) -> None:
        super().forget()
        self._losses.forget()
        self._view = View(self.scan.timeout)
        self._frames: dict[str, float] = {}  # when each last came, in the order in which they first did
        self._lasting: str | None = None

    def parts(self, now: float) -> list[Part]:
        return self._view.with_returns(now)

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        reading = self.reading
        reading.arrival = now
        if stamp - now > reading.timeout:
            reading.fault = FROM_THE_FUTURE
            return
        if mixed := self._mixed_frames(message.header.frame_id, now):
            reading.fault = f"carries scans of several frames ({mixed}): give each lidar its own topic and mount"
            self._view = View(self.scan.timeout)
            return
        view = self._view
        try:
            sweep = self._reader.read(message)
            if not self._losses.has_died(view.parts, sweep):  # if it has, its last look goes stale
                revolution = getattr(message, "scan_time", 0.0)
                view.join(Part(sweep, time_of(now, stamp), stamp != 0), now, publishers > 1, revolution)
            self._require_sight(now)
        except Blind as error:
            reading.fault = f"is blind: {error}"
            return
        self.range_min = min(self.range_min, message.range_min)
        stalest = view.stalest()
        reading.time, reading.fault = stalest.time, "" if view.has_come_round else "has not come round yet"
        if stalest.time < now - reading.timeout <= view.parts[-1].time:
            reading.fault = f"no longer sees from {stalest.sweep.first:.2f} to {stalest.sweep.last:.2f} rad"

    def _mixed_frames(self, frame: str, now: float) -> str:
        """One mount cannot place them all. A lidar that took turns with the first is no stand-in for it."""
        name, frames = frame.removeprefix("/"), self._frames
        if len(frames) > 1 and name == next(iter(frames)):
            self._lasting = name
        self.frame, frames[name] = frame, now
        if len(frames) > 1:
            oldest = now - self.scan.timeout
            self._frames = frames = {
                key: time for key, time in frames.items() if time >= oldest or key == self._lasting
            }
        self._lasting = self._lasting if len(frames) > 1 else None
        return ", ".join(sorted(frames)[:8]) if len(frames) > 1 else ""

    def _require_sight(self, now: float) -> None:
        if any(part.sweep.is_covered for part in self.parts(now)):
            raise Blind(f"something covers the lidar, within {self.scan.covered_within:g} m of the origin")
        self._losses.require_sight(self._view.parts, now)
        if not any(part.sweep.has_reading for part in self._view.parts):
            raise Blind("no beam has a reading. If that is how this driver says 'nothing in range', set its `free`")
