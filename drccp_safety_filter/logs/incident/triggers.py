"""Which decisions are incidents."""

import math
from collections import deque

import numpy as np

from ...result import Status
from ...runtime.decision import Bypass, Decision
from ...runtime.report.status import BLOCKED
from ...spec.filter_file import FilterSpec
from .packing import speeds_of

HARD_STOP, REQUEST = "hard_stop", "request"
GRAVEST_FIRST = (Status.RELAXED.value, Status.FALLBACK.value, HARD_STOP, BLOCKED, REQUEST)
_MOVING, _FAST = 0.03, 0.25  # of the top speed
_BRISK = 1.0  # m/s, which stands for a faster base's top speed: a stop in a slow zone counts too
_CUT_TO, _WITHIN = 0.25, 0.11  # a hard stop: the share of the command that is left, after so many seconds
_BYPASSED = 0.3  # seconds for which the robot is taken to go on as it did, once its speed is unknown


class Triggers:
    def __init__(self, spec: FilterSpec) -> None:
        self._scales = np.array([max(each.max, -each.min) or 1.0 for each in spec.inputs.values()])
        if spec.base:
            self._scales[:-1] = self._scales[:-1].clip(max=_BRISK)
        self._plans_stops, self._status = spec.plans_stops, ""
        self._recent: deque[tuple[float, float]] = deque(maxlen=1000)  # times, and how much was sent
        self._moved_at = -math.inf

    def of(self, decision: Decision, status: str, now: float) -> str:
        """The name of the trigger, or nothing. `status` is the node's word for the decision."""
        is_new, self._status = status != self._status, status
        is_moving, is_a_hard_stop = 0 <= now - self._moved_at <= _BYPASSED, self._is_a_hard_stop(decision, now)
        if decision.snapshot and self._is_moving(decision):
            self._moved_at, is_moving = now, is_moving or self._plans_stops
        is_trouble = status in (Status.RELAXED, Status.FALLBACK) and decision.source is not Bypass.RELEASE
        if is_new and (status == BLOCKED or (is_trouble and is_moving)):
            return str(status)
        return HARD_STOP * is_a_hard_stop

    def _size(self, inputs: np.ndarray) -> float:
        return float(np.abs(inputs / self._scales).max())

    def _is_moving(self, decision: Decision) -> bool:
        """Of any other robot, only this is known: that someone drives it."""
        return self._size(speeds_of(decision.snapshot)) > _MOVING if self._plans_stops else not decision.idle_because

    def _is_a_hard_stop(self, decision: Decision, now: float) -> bool:
        """The filter, and not the driver, has cut a fast robot's command."""
        recent, sent = self._recent, self._size(decision.result.command)
        while len(recent) > 1 and not 0 <= now - recent[0][0] <= _WITHIN:
            recent.popleft()
        before = max((size for _, size in recent), default=0.0)
        recent.append((now, sent))
        if not (self._plans_stops and decision.result.status is Status.MODIFIED and before >= _FAST):
            return False
        is_cut = sent <= _CUT_TO * min(before, self._size(np.array(decision.nominal)))
        if is_hard := is_cut and self._size(speeds_of(decision.snapshot)) >= _FAST:
            self._recent = deque([(now, sent)], recent.maxlen)
        return is_hard
