"""A LaserScan topic: the newest look in each direction, joined into one view."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..spec.wiring import SCAN_TYPE, Scan
from .feed import Feed
from .readings import FROM_THE_FUTURE, SAME_MOMENT, Reading, time_of
from .scans import Blind, ScanReader, Sweep

_MOST_OVERLAID = 64
_FEWEST_TO_LOSE = 5  # returns; fewer can be specks, or a thin pole between two beams
_SUDDEN = 0.3  # seconds, so that a revolution that dies part by part counts
_EDGE = 0.35  # radians from the edge of the view, within which a return may just have left it


class Part:
    """What is left of one message, where no later one has looked."""

    def __init__(self, sweep: Sweep, time: float, is_stamped: bool) -> None:
        self.sweep, self.time, self.is_stamped = sweep, time, is_stamped
        self.points, self.beams = sweep.points, sweep.beams
        self.share = 1.0  # of its beams
        self._left = np.ones(len(sweep.angles), dtype=bool)

    def give_way_to(self, later: Sweep) -> float:
        """Returns the share of its beams that this takes."""
        before = self.share
        if later.angles is self.sweep.angles:
            self.share = 0.0
        elif later.overlaps(self.sweep):
            self._left &= ~later.covers(self.sweep.angles)
            kept = self._left[self.sweep.beams]
            self.points, self.beams, self.share = self.sweep.points[kept], self.sweep.beams[kept], self._left.mean()
        return before - self.share

    def under(self, later: Sweep) -> "Part":
        """Its returns in the directions in which the later one looks."""
        sweep = self.sweep
        kept = later.covers(sweep.angles[sweep.beams])
        return Part(sweep._replace(beams=sweep.beams[kept], points=sweep.points[kept]), self.time, self.is_stamped)


class ScanFeed(Feed):
    """`range_min` is the least that the lidar has reported."""

    def __init__(self, index: int, scan: Scan) -> None:
        self.key, self.topic, self.type = ("ros", "scans", index), scan.topic, SCAN_TYPE
        self.scan, self.frame, self.range_min = scan, "", math.inf
        self.reading = Reading(scan.topic, scan.timeout)
        self.readings = [self.reading]
        self._reader = ScanReader(scan)
        self.forget()

    def forget(self) -> None:
        super().forget()
        self._parts: list[Part] = []
        self._overlaid: deque[Part] = deque(maxlen=_MOST_OVERLAID)
        self._frames: dict[str, float] = {}
        self._shared_at, self._has_come_round = -math.inf, False
        self._recent: deque[tuple[float, int]] = deque(maxlen=1000)  # times, and how many returns could not just vanish
        self._lost = 0

    def parts(self, now: float) -> list[Part]:
        oldest = now - self.scan.timeout
        return [part for part in (*self._parts, *self._overlaid) if part.time >= oldest and len(part.points)]

    def receive(self, message: Any, now: float, stamp: float, publishers: int) -> None:
        reading = self.reading
        reading.arrival = now
        if stamp - now > reading.timeout:
            reading.fault = FROM_THE_FUTURE
            return
        if mixed := self._mixed_frames(message.header.frame_id, now):
            reading.fault = f"carries scans of several frames ({mixed}): give each lidar its own topic and mount"
            self._parts, self._has_come_round = [], False
            return
        if publishers > 1:
            self._shared_at = now
        try:
            self._join(Part(self._reader.read(message), time_of(now, stamp), stamp != 0), now)
            self._require_sight(now)
        except Blind as error:
            reading.fault = f"is blind: {error}"
            return
        self.range_min = min(self.range_min, message.range_min)
        # A sector that stops coming must not turn into free space. The ragged ends of whole scans may.
        stalest = min((part for part in self._parts if part.share > 0.5), key=_time, default=self._parts[-1])
        reading.time, reading.fault = stalest.time, "" if self._has_come_round else "has not come round yet"
        if stalest.time < now - reading.timeout <= self._parts[-1].time:
            reading.fault = f"no longer looks from {stalest.sweep.first:.2f} to {stalest.sweep.last:.2f} rad"

    def _mixed_frames(self, frame: str, now: float) -> str:
        """One mount cannot place them all."""
        self.frame, self._frames[frame.removeprefix("/")] = frame, now
        if len(self._frames) > 1:
            self._frames = {name: time for name, time in self._frames.items() if now - time <= self.scan.timeout}
        return ", ".join(sorted(self._frames)[:8]) if len(self._frames) > 1 else ""

    def _join(self, new: Part, now: float) -> None:
        """A later look replaces an earlier one. Where that is in doubt, both count until they time out."""
        self._has_come_round |= new.sweep.last - new.sweep.first > math.pi - 0.1
        for old in self._parts:
            earlier, later = (old, new) if old.time <= new.time else (new, old)
            share = earlier.give_way_to(later.sweep)
            is_same_view = share > 0.25
            self._has_come_round |= is_same_view
            if not share or not len(earlier.sweep.points) or np.array_equal(earlier.sweep.points, later.sweep.points):
                continue
            if is_same_view and later.time - earlier.time < SAME_MOMENT:
                self._shared_at = now
            # A part with no returns is too little to tell a lidar that has died.
            is_empty_part = not len(later.sweep.points) and (len(self._parts) > 1 or share < 0.5)
            if is_empty_part or (is_same_view and now - self._shared_at <= self.scan.timeout):
                overlaid = earlier.under(later.sweep)
                self._overlaid.extend([overlaid] if len(overlaid.points) else [])
        oldest = now - self.scan.timeout
        kept = [part for part in self._parts if part.share > 0.5 or (part.share and part.time >= oldest)]
        self._parts = sorted([*kept, new] if new.share else kept, key=_time) or [new]
        while self._overlaid and self._overlaid[0].time < oldest:
            self._overlaid.popleft()

    def _require_sight(self, now: float) -> None:
        """A dead lidar can send what looks like free space. Only the returns that went missing give it away."""
        parts = self._parts
        if any(part.sweep.is_covered for part in self.parts(now)):
            raise Blind(f"something covers the lidar, within {self.scan.covered_within:g} m of the origin")
        first, last = min(part.sweep.first for part in parts), max(part.sweep.last for part in parts)
        edge = 0.0 if last - first > math.tau - _EDGE else min(_EDGE, (last - first) / 4)
        counts = [part.sweep.count_returns(part.beams, first + edge, last - edge) for part in parts]
        returns, firm = map(sum, zip(*counts, strict=True))
        while len(self._recent) > 1 and self._recent[0][0] < now - _SUDDEN:
            self._recent.popleft()
        before = self._lost or max((count for _, count in self._recent), default=0)
        if before >= _FEWEST_TO_LOSE and self.scan.blind_below and returns <= max(self.scan.blind_below * before, 1):
            self._lost = before
            raise Blind(f"it had {before} returns, and suddenly lost nearly all")
        self._lost = 0
        self._recent.append((now, firm))
        if not any(part.sweep.has_reading for part in parts):
            raise Blind("no beam has a reading. If that is how this driver says 'nothing in range', set its `free`")


def _time(part: Part) -> float:
    return part.time
