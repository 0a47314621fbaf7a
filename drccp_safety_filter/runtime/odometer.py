"""How the points have moved between two times: by odometry where the file gives it, or else by the model."""

import cmath
from collections.abc import Callable
from functools import cache

import numpy as np

from ..core import Core
from ..model.integrator import STATES, Flow, integrate, workspace
from ..model.jit import entry_point
from ..model.poses import start_pose
from ..sensing.feedback import FeedbackFeed
from ..sensing.track import Pose, TrackFeed
from .estimator import Estimator, Unknown
from .following import Following

_POSES_KEPT, _MOVING = 16, 0.05


class ByOdometry:
    """Its errors are in the distance, in the turn, and a turn for each metre.

    The model stands in where the pose pauses or jumps, or stays the same while the speeds say otherwise.
    """

    errors = 3

    def __init__(self, track: TrackFeed, drift: float, feedback: FeedbackFeed | None, model: "ByModel") -> None:
        self._track, self._drift, self._feedback, self._model = track, drift, feedback, model
        self._is_stuck = False
        self._told: dict[float, Pose] = {}

    def is_resuming(self, now: float) -> bool:
        return self._track.is_resuming(now)

    def _pose_at(self, time: float) -> Pose | None:
        """A pose that was guessed is kept, so that the next step makes up for its error."""
        if pose := self._told.pop(time, None) or self._track.pose_at(time):
            self._told[time] = pose
        if len(self._told) > _POSES_KEPT:
            del self._told[next(iter(self._told))]
        return pose

    def between(self, start: float, end: float, now: float) -> np.ndarray | None:
        first, last = (self._pose_at(start), self._pose_at(end)) if self._track.covers(start, end) else (None, None)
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


class ByModel:
    """Its errors are each weight at the edge of its worst cases, and each gradual input at one of its bounds."""

    def __init__(self, core: Callable[[], Core], estimator: Estimator, following: Following | None) -> None:
        spec = core().spec
        self._core, self._estimator, self._following = core, estimator, following
        self.errors = len(spec.perturbations) + (len(spec.inputs) if following else 0)
        names = spec.names_given_by(next(iter(spec.wiring.sensors.values())))
        self._follow, self._flow = _follower(), core().model.flow(estimator.moving, names)

    def is_resuming(self, now: float) -> bool:
        return False

    def between(self, start: float, end: float, now: float) -> np.ndarray | None:
        core, estimator, following, earlier = self._core(), self._estimator, self._following, min(start, end)
        since, state = earlier, np.zeros(len(core.spec.states))
        if core.model.points_read_states:
            try:
                following.estimate(now, core) if following else estimator.estimate(now, core.expected_weights)
                since, state = estimator.state_before(earlier)
            except Unknown:
                return None
        if following:
            times, commands = following.inputs_between(since, max(start, end))
        else:
            times, sent = estimator.history.arrays()
            commands = sent[None]
        maps = np.empty((1 + self.errors, 2, 3))
        is_known = self._follow(self._flow, state, since, start, end, times, commands, core.fast.extremes, maps)
        return maps if is_known else None


@cache
def _follower() -> Callable[..., bool]:
    signature = "b1(i8[::1], f8[::1], f8, f8, f8, f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1])"
    return entry_point(_follow, signature)


def _follow(
    flow: Flow,
    state: np.ndarray,
    since: float,
    start: float,
    end: float,
    times: np.ndarray,
    commands: np.ndarray,
    extremes: np.ndarray,
    maps: np.ndarray,
) -> bool:
    """Fill the maps: under the first commands, with each weight's error in turn; then under each of the others."""
    first, count, earlier = flow[STATES], extremes.shape[1], min(start, end)
    values, weights = np.empty(first + 6), np.empty(count)
    work = workspace(values)
    for trial in range(len(maps)):
        for i in range(count):
            weights[i] = extremes[1, i] if i == trial - 1 else (extremes[0, i] + extremes[1, i]) / 2
        inputs = commands[max(trial - count, 0)]
        start_pose(state, values)
        is_known = integrate(flow, values, since, earlier, times, inputs, weights, work)
        start_pose(values[:first], values)
        if not (is_known and integrate(flow, values, earlier, max(start, end), times, inputs, weights, work)):
            return False
        x, y = values[first], values[first + 1]
        xx, xy, yx, yy = values[first + 2] - x, values[first + 3] - y, values[first + 4] - x, values[first + 5] - y
        if end < start:
            area = xx * yy - xy * yx
            xx, xy, yx, yy = yy / area, -xy / area, -yx / area, xx / area
            x, y = -(xx * x + yx * y), -(xy * x + yy * y)
        maps[trial, 0, 0], maps[trial, 0, 1], maps[trial, 0, 2] = xx, yx, x
        maps[trial, 1, 0], maps[trial, 1, 1], maps[trial, 1, 2] = xy, yy, y
    return True
