"""The newest observation in each direction, joined from the messages of one topic."""

import math
from collections import deque

import numpy as np

from ...messages.laser_scan import PlanarScan
from ..source import SAME_MOMENT

_MOST_OVERLAID = 64
_SLIVER = 0.17  # radians


class ScanPart:
    """What is left of one message, where no later one has looked."""

    def __init__(self, sweep: PlanarScan, time: float, is_stamped: bool, number: int = 0) -> None:
        self.sweep, self.time, self.is_stamped, self.number = sweep, time, is_stamped, number
        self.points, self.beams = sweep.points, sweep.beams
        self.width = sweep.width
        self.least_width = sweep.width / 2  # with less left, it is a ragged end and nobody's only view
        self.known_width = 0.0  # of its directions, those that the sensor had looked in before
        self._left = np.ones(len(sweep.angles), dtype=bool)

    @property
    def is_essential(self) -> bool:
        return self.width > self.least_width

    @property
    def may_be_a_stray(self) -> bool:
        """Whether what could be left of it may have been seen only this once."""
        return self.sweep.width - self.known_width > self.least_width - 1e-3

    @property
    def is_familiar(self) -> bool:
        return self.sweep.width - self.known_width < _SLIVER

    def give_way_to(self, later: PlanarScan) -> float:
        """Returns the angle that this takes."""
        before = self.width
        if later.angles is self.sweep.angles:
            self.width = 0.0
        elif later.overlaps(self.sweep):
            self._left &= ~later.covers(self.sweep.angles)
            kept = self._left[self.sweep.beams]
            self.points, self.beams = self.sweep.points[kept], self.sweep.beams[kept]
            self.width = self.sweep.width * self._left.mean()
        self.number *= self.width == before
        return before - self.width

    def under(self, later: PlanarScan) -> "ScanPart":
        """Its returns in the directions in which the later one looks."""
        sweep = self.sweep
        kept = later.covers(sweep.angles[sweep.beams])
        return ScanPart(sweep._replace(beams=sweep.beams[kept], points=sweep.points[kept]), self.time, self.is_stamped)


class MergedScan:
    """A later observation replaces an earlier one. Where that is in doubt, both count until they time out."""

    def __init__(self, timeout: float) -> None:
        self.parts: list[ScanPart] = []  # oldest first
        self.has_come_round = False
        self._timeout, self._shared_at = timeout, -math.inf
        self._overlaid: deque[ScanPart] = deque(maxlen=_MOST_OVERLAID)

    def with_returns(self, now: float) -> list[ScanPart]:
        oldest = now - self._timeout
        return [part for part in (*self.parts, *self._overlaid) if part.time >= oldest and len(part.points)]

    def stalest(self) -> ScanPart:
        """A sector that stops coming must not turn into free space."""
        return next((part for part in self.parts if part.is_essential), self.parts[-1])

    def join(self, new: ScanPart, now: float, is_shared: bool, revolution: float) -> None:
        """`revolution` is the time between two scans of one lidar, or 0."""
        self._shared_at = now if is_shared else self._shared_at
        self.has_come_round |= new.sweep.width > math.pi - 0.1
        for old in self.parts:
            earlier, later = (old, new) if old.time <= new.time else (new, old)
            taken = earlier.give_way_to(later.sweep)
            new.known_width += taken
            is_same_view = taken > min(old.sweep.width, new.sweep.width) / 4
            self.has_come_round |= is_same_view
            if not taken or np.array_equal(earlier.sweep.points, later.sweep.points):
                continue
            if is_same_view and later.time - earlier.time < max(SAME_MOMENT, min(revolution, self._timeout) / 4):
                self._shared_at = now
            # A part with no returns is too little to tell a lidar that has died.
            is_empty_part = not len(later.sweep.points) and (len(self.parts) > 1 or earlier.is_essential)
            if is_empty_part or now - self._shared_at <= self._timeout:
                overlaid = earlier.under(later.sweep)
                self._overlaid.extend([overlaid] if len(overlaid.points) else [])
        if now - self._shared_at <= self._timeout:  # what another lidar does not cover is no ragged end
            new.least_width = min(new.least_width, _SLIVER)
        oldest = now - self._timeout
        kept = [
            part
            for part in self.parts
            if (part.is_essential and not part.may_be_a_stray) or (part.width and part.time >= oldest)
        ]
        self.parts = sorted([*kept, new] if new.width else kept, key=lambda part: part.time) or [new]
        while self._overlaid and self._overlaid[0].time < oldest:
            self._overlaid.popleft()
