"""How the points have moved between two times, by the odometry."""

import cmath

import numpy as np

from ...perception.local_map import EgoMotion
from .feedback import FeedbackSource
from .pose_history import Pose, PoseHistory

_POSES_KEPT, _MOVING = 16, 0.05


class OdometryEgoMotion:
    """Its errors are in the distance, in the turn, and a turn for each metre.

    The model stands in where the pose pauses or jumps, or stays the same while the speeds say otherwise.
    """

    errors = 3

    def __init__(
        self, pose_history: PoseHistory, drift: float, feedback: FeedbackSource | None, model: EgoMotion
    ) -> None:
        self._pose_history, self._drift, self._feedback, self._model = pose_history, drift, feedback, model
        self._is_stuck = False
        self._told: dict[float, Pose] = {}

    def is_resuming(self, now: float) -> bool:
        return self._pose_history.is_resuming(now)

    def _pose_at(self, time: float) -> Pose | None:
        """A pose that was guessed is kept, so that the next step makes up for its error."""
        if pose := self._told.pop(time, None) or self._pose_history.pose_at(time):
            self._told[time] = pose
        if len(self._told) > _POSES_KEPT:
            del self._told[next(iter(self._told))]
        return pose

    def between(self, start: float, end: float, now: float) -> np.ndarray | None:
        first, last = (
            (self._pose_at(start), self._pose_at(end)) if self._pose_history.covers(start, end) else (None, None)
        )
        speeds = self._feedback.readings if self._feedback else ()
        self._is_stuck = first == last and (self._is_stuck or any(abs(each.value or 0) > _MOVING for each in speeds))
        if first is None or last is None or self._is_stuck:
            maps = self._model.between(start, end, now)
            return None if maps is None else maps[np.arange(1 + self.errors) * (np.arange(1 + self.errors) < len(maps))]
        step, turn, drift = (last[0] - first[0]) * cmath.exp(-1j * first[1]), last[1] - first[1], self._drift
        guesses = (step, turn), (step * (1 + drift), turn), (step, turn * (1 + drift)), (step, turn + drift * step.real)
        numbers: list[float] = []
        for place, angle in guesses:
            back = cmath.exp(-1j * angle)
            shift = -place * back
            numbers += back.real, -back.imag, shift.real, back.imag, back.real, shift.imag
        return np.array(numbers).reshape(-1, 2, 3)
