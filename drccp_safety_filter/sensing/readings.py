"""The newest value on each topic, and whether it can still be used."""

import math
from typing import Any

import numpy as np

from ..spec.wiring import Scan
from .scans import Blind, ScanReader


class Reading:
    """The newest value of one quantity. `time` is when it was measured, as well as that is known."""

    __slots__ = ("arrival", "fault", "is_stamped", "label", "time", "timeout", "topic", "value")

    def __init__(self, topic: str, timeout: float, name: str = "") -> None:
        self.topic, self.timeout = topic, timeout
        self.label = f"{name} on {topic}" if name else topic
        self.forget()

    def forget(self) -> None:
        self.value: Any = None
        self.time = self.arrival = -math.inf
        self.is_stamped = False
        self.fault = "never came"

    def update(self, value: Any, now: float, stamp: float = 0.0, fault: str = "") -> None:
        """A stamp of zero is no stamp. One slightly ahead is clock skew; further ahead, the age is unknown."""
        time = min(stamp, now) if stamp else now
        if stamp - now > self.timeout:
            fault = "is stamped in the future: do the clocks, and use_sim_time, agree?"
        elif time < self.time and not self.fault and now - self.time <= self.timeout and not fault:
            self.arrival = now
            return  # it was overtaken by a newer one
        self.value, self.time, self.arrival, self.is_stamped, self.fault = value, time, now, stamp != 0, fault

    def problem(self, now: float) -> str:
        """Why the value cannot be used, or nothing. The text stays the same while the cause does."""
        if self.fault:
            return f"{self.label} {self.fault}"
        if now - self.time <= self.timeout:
            return ""
        if now - self.arrival <= self.timeout and self.arrival - self.time > self.timeout:
            return f"{self.label} arrives with stamps older than {self.timeout:g} s: do the clocks agree?"
        return f"{self.label} is older than {self.timeout:g} s"


class ScanReading(Reading):
    """The value is the scan's points."""

    __slots__ = ("_mixed_at", "_reader", "frame", "mount")

    def __init__(self, scan: Scan) -> None:
        super().__init__(scan.topic, scan.timeout)
        self._reader = ScanReader(scan)
        self.mount, self.frame = scan.mount, ""

    def forget(self) -> None:
        super().forget()
        self._mixed_at = -math.inf

    def receive(self, message: Any, now: float, stamp: float, frame: str = "") -> None:
        if frame != self.frame and now - self.arrival <= self.timeout:
            self._mixed_at = now
        self.frame = frame
        if now - self._mixed_at <= self.timeout:  # each would wipe out the other's obstacles
            self.update(np.empty((0, 2)), now, stamp, "carries scans of several frames: give each lidar its own topic")
            return
        try:
            self.update(self._reader.points(message), now, stamp)
        except Blind as error:
            self.update(np.empty((0, 2)), now, stamp, f"is blind: {error}")
