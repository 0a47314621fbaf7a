"""A dead lidar can send what looks like free space. Only the returns that went missing give it away."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...messages.laser_scan import PlanarScan
from ...messages.observation import Blind
from .scan_merger import ScanPart

_FEWEST_TO_LOSE = 5  # returns; fewer can be specks, or a thin pole between two beams
_REVOLUTION = 0.3  # seconds, at most, in which one dies part by part
_EDGE, _TURN_RATE = 0.2, 2.0  # radians from the edge of the view, and more each second, where a return may leave it

Returns = list[tuple[PlanarScan, np.ndarray]]  # sweeps, and the beams of each that count


class DropoutMonitor:
    def __init__(self, share: float, top_speed: float) -> None:
        self._share, self._top_speed, self._lost = share, top_speed, 0
        self._before_last = math.inf  # the returns of a whole scan
        self._recent: deque[tuple[float, Returns, int]] = deque(maxlen=200)

    def forget(self) -> None:
        """A lidar that is dead stays so, whatever the clock does."""
        self._recent.clear()

    def require_sight(self, parts: Sequence[ScanPart], now: float) -> None:
        """Call with the whole view after each message. Raises Blind."""
        view = [(part.sweep, part.beams) for part in parts]
        count = sum(sweep.count_returns(beams) for sweep, beams in view)
        while len(self._recent) > 1 and (len(view) == 1 or self._recent[0][0] < now - _REVOLUTION):
            self._recent.popleft()
        if self._recent and not self._lost:
            time, earlier, before = max(self._recent, key=lambda each: each[2])
            is_loss = self._is_loss(min(before, self._before_last), count)  # one scan full of noise is no sight
            self._lost = _firm(earlier, now - time, self._top_speed) if is_loss else 0
        if self._is_loss(self._lost, count):
            raise Blind(f"it had {self._lost} returns, and suddenly lost nearly all")
        self._lost, self._before_last = 0, self._recent[-1][2] if self._recent and len(view) == 1 else math.inf
        self._recent.append((now, view, count))

    def has_died(self, parts: Sequence[ScanPart], new: PlanarScan) -> bool:
        """Whether one of several parts has lost its sight, while the others keep theirs."""
        alike = [part for part in parts if abs(part.sweep.first - new.first) + abs(part.sweep.last - new.last) < _EDGE]
        if len(alike) == len(parts) and (alike or new.has_reading):
            return False
        if not new.has_reading:
            return new.width < math.tau - _EDGE and any(part.sweep.has_reading for part in parts if part not in alike)
        before = max(
            (_firm([(part.sweep, part.sweep.beams)], 0.1, self._top_speed) for part in alike if new.width > 1),
            default=0,
        )
        return self._is_loss(before, new.count_returns(new.beams))

    def _is_loss(self, before: float, after: int) -> bool:
        return self._share > 0 and before >= _FEWEST_TO_LOSE and after <= max(self._share * before, 1)


def _firm(view: Returns, time: float, speed: float) -> int:
    """How many of these returns could not have left the range or the view in this time, by turning or driving."""
    first, last = min(sweep.first for sweep, _ in view), max(sweep.last for sweep, _ in view)
    count = 0
    for sweep, beams in view:
        parallax = np.arcsin(np.minimum(speed * time / np.maximum(sweep.ranges[beams], 1e-3), 1.0))
        edges = np.minimum(_EDGE + _TURN_RATE * time + parallax, (last - first) / 2 - 0.05)
        edges *= last - first <= math.tau - _EDGE
        angles = sweep.angles[beams]
        count += sweep.count_returns(beams[(first + edges <= angles) & (angles <= last - edges)], 0.8)
    return count
