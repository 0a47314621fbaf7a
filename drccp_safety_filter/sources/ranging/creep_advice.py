"""Why a robot goes on creeping, where a key of its file would cure that."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..odometry.pose_history import Pose, PoseHistory
from .lidar import LidarSource

_LASTING, _PAUSE, _WARNED_FOR = 2.0, 1.0, 10.0  # seconds
_UNREAD = 0.03  # of a scan's beams
_STANDING = 0.03  # metres and radians together


class CreepAdvice:
    def __init__(self, scans: Sequence[LidarSource], pose_history: PoseHistory | None) -> None:
        self._scans, self._pose_history = scans, pose_history
        self._since, self._last, self._now = math.inf, -math.inf, -math.inf
        self._pose: Pose | None = None
        self._sent = np.zeros(1)  # the integral of the commands since then
        self._warned_at: dict[str, float] = {}

    def update(self, now: float, is_slowed: bool, command: np.ndarray) -> None:
        """Call each tick, with whether unobserved space slows the `command` (inputs,)."""
        elapsed, self._now = now - self._now, now
        if not is_slowed:
            return
        if not 0 <= now - self._last <= _PAUSE:
            self._begin(now)
        else:
            self._sent = self._sent + elapsed * command
        self._last = now
        if now - self._since >= _LASTING:
            self._warned_at |= dict.fromkeys(self._causes(now), now)
            self._begin(now)

    def _begin(self, now: float) -> None:
        self._since, self._pose, self._sent = (
            now,
            self._pose_history.pose_at(now) if self._pose_history else None,
            np.zeros(1),
        )

    def warnings(self) -> list[str]:
        return [text for text, time in self._warned_at.items() if 0 <= self._now - time < _WARNED_FOR]

    def _causes(self, now: float) -> Iterator[str]:
        for source in self._scans:
            if source.reader.unread_share >= _UNREAD:
                yield (
                    f"the robot creeps, since beams of {source.topic} have no reading. If that is how this lidar says "
                    "'nothing in range', give the scan `free: [inf, above_max, invalid]`"
                )
        before, after = self._pose, self._pose_history.pose_at(now) if self._pose_history else None
        moved = abs(after[0] - before[0]) + abs(after[1] - before[1]) if before and after else math.inf
        if moved < _STANDING and np.abs(self._sent).sum() > 4 * _STANDING:
            yield (
                "the robot is sent a creep into unseen space, and does not move. If its motors ignore so low a speed, "
                "raise `creep` under `ros.memory`"
            )
