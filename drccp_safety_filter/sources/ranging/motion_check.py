"""Holding a lidar against the robot's motion: its latency, its mount, and motion that neither explains."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...geometry.transforms import difference
from ...messages.observation import Observation
from ...native.jit import typed_entry_point
from ...perception.local_map import EgoMotion
from ...perception.scan_matching import WEIGHT, errors_under, features_of, match
from ...spec.sections.sensors import Scan
from ..odometry.pose_history import PoseHistory
from .latency import MOST_DOUBT, Latency
from .motion_fit import LATENCIES, LONGEST_LATENCY, Fit, MotionFit, weights_of, without_noise
from .mount_check import STOPPED_FOR, MountCheck

# Two scans are matched once the robot has made a step, in metres and radians together; within so many seconds.
_STEP, _STANDING, _APART, _LONGEST = 0.12, 0.004, 0.17, 1.6
_ODOMETRY_ERROR, _ODOMETRY_SHARE = 0.005, 0.02  # of a step: metres or radians, and a share
_FITTING, _CLEARLY_BETTER = 0.35, 1.05  # of a scan's features, for a match to count; and of another match's
_FEWEST_FITTING = 6.0  # features; a group of people who walk together makes fewer
_ON, _OFF = 0.03, 0.07  # metres: a feature that fits a motion, and one that does not
_FEWEST_AGAINST, _SHARE_AGAINST, _IN_A_ROW = 8.0, 0.2, 3  # features against the odometry; and pairs of scans
_WARNED_FOR = 10.0  # seconds
_STILL_MOVING = 0.5  # seconds after a scan that showed motion


class _Scan(NamedTuple):
    observation: Observation
    time: float  # of its middle, by its stamp


class _Pair(NamedTuple):
    earlier: np.ndarray  # features
    later: np.ndarray
    motion: np.ndarray
    weights: np.ndarray
    expected: np.ndarray  # under each latency


class MotionCheck:
    """Without odometry the motion is the model's, which can show only a wrong mount."""

    def __init__(self, scan: Scan, pose_history: PoseHistory | None, model: EgoMotion, moves_sideways: bool) -> None:
        self._scan, self._pose_history, self._model = scan, pose_history, model
        self._features, self._match, self._errors = map(typed_entry_point, (features_of, match, errors_under))
        self.latency, self._moves_sideways = Latency(scan.latency), moves_sideways
        self._pose, self._has_moved, self._by_odometry, self._unexplained = np.eye(4), False, True, ""
        self._start_anew()
        self.forget()

    def _start_anew(self) -> None:
        self._fit, self._mount = MotionFit(), MountCheck(self._moves_sideways, self._by_odometry)

    def forget(self) -> None:
        """What was found stays, as the robot is the same."""
        self._waiting: deque[_Scan] = deque(maxlen=6)
        self._velocity, self._against, self._half_a_sweep = np.zeros(3), 0, 0.0
        self._unexplained_at = self._uncommanded_at = self._added = self._now = -math.inf
        self._mount.until = math.inf if self._mount.until == math.inf else -math.inf
        self._frozen: np.ndarray | None = None

    def add(self, observation: Observation, pose: np.ndarray, stamp: float, now: float) -> None:
        """With each scan, the lidar's `pose` (4, 4) in the robot's frame, and times in seconds."""
        has_moved = max(difference(pose, self._pose)) > 1e-4
        if has_moved and not self._has_moved:  # tf has another mount, and this is no joint that keeps turning
            self._start_anew()
            self._waiting.clear()
        self._pose, self._has_moved, time = pose, has_moved, observation.middle(stamp, now)
        self._half_a_sweep = time + observation.duration / 2 - now  # negative, unless it was stamped on arrival
        if self._frozen is not None and not np.array_equal(self._frozen, observation.returns):
            self._frozen = None
        if time - self._added >= _APART:
            self._added = time
            self._waiting.append(_Scan(observation, time))

    def reason_to_stop(self, now: float) -> str:
        """Why the robot must stand."""
        if now < self._mount.until:
            return self._mount.finding
        if self._frozen is not None:
            return "repeats one scan, though the robot has moved"
        return self._unexplained if now - self._unexplained_at < STOPPED_FOR else ""

    def warnings(self) -> Iterator[str]:
        topic = self._scan.topic
        if self._mount.finding:
            yield f"{topic} {self._mount.finding}"
        elif self._now - self._unexplained_at < _WARNED_FOR:
            yield f"{topic} {self._unexplained}"

    def shows_uncommanded_motion(self, now: float) -> bool:
        """Whether a robot without odometry has just moved, while the filter sent nothing."""
        return now - self._uncommanded_at < _STILL_MOVING + self._scan.timeout

    def update(self, now: float, is_commanding: bool) -> None:
        """Match the next scan with an earlier one, once the odometry has caught up and the robot has moved enough."""
        waiting, pose_history, self._now = self._waiting, self._pose_history, now
        by_odometry = bool(pose_history and pose_history.is_believed)
        if len(waiting) < 2 or (pose_history and by_odometry and pose_history.span[1] < waiting[1].time):
            return
        if by_odometry != self._by_odometry:
            self._by_odometry = by_odometry
            self._start_anew()
        earlier, later = waiting.popleft(), waiting[0]
        span = later.time - earlier.time
        if span > 2 * _LONGEST or self._mount.is_paused(now):
            return
        if (expected := self._expected(earlier.time, later.time, now)) is None:
            return
        if not (by_odometry or is_commanding):  # something else may drive, so the commands say nothing of the mount
            if self._matched(earlier, later, expected, now):
                self._uncommanded_at = later.time
            return
        moved = max(np.abs(expected[0]).sum(axis=1).max(), self._driven(earlier.time, later.time, now))
        if moved < _STANDING * span / _APART and span < 2 * _APART:
            self._velocity = np.zeros(3)
        elif moved < _STEP and span < _LONGEST:
            waiting[0] = earlier
        elif pair := self._matched(earlier, later, expected, now):
            is_repeated = np.array_equal(earlier.observation.returns, later.observation.returns)
            self._judge(pair, later.observation.returns if is_repeated else None, now)

    def _judge(self, pair: _Pair, repeated: np.ndarray | None, now: float) -> None:
        """`repeated` has the returns, if both scans have the very same."""
        if self._by_odometry:
            self.latency.note_a_match()
        self._fit.add(pair.motion, pair.weights, pair.expected)
        self._against = self._against + 1 if self._by_odometry and self._contradicts(pair) else 0
        if self._against and repeated is not None:
            self._frozen = repeated
        if self._against >= _IN_A_ROW:
            self._fit.keep_last(self._against)  # something has changed, and that may be the latency
            self.latency.fit = None
            self._note_unexplained(pair, now)
        is_in_doubt = self._by_odometry and self._pose_history and self._pose_history.is_in_doubt
        if not is_in_doubt and self.latency.fit and self._by_odometry:
            self._look_for_growth(self.latency.fit)
        if not is_in_doubt and (fit := self._fit.solve(self.latency.value)):
            self._mount.update(fit, self._pose, now)
            if self._mount.is_paused(now):
                self._fit = MotionFit()
            if self._by_odometry and not self._mount.finding and not self._against:
                self.latency.update(fit, self._half_a_sweep, now)

    def _look_for_growth(self, fit: Fit) -> None:
        if self._fit.drop_if_outdated(fit, max(self.latency.value, self._half_a_sweep)):
            self.latency.fit = None

    def _matched(
        self, earlier: _Scan, later: _Scan, expected: tuple[np.ndarray, np.ndarray], now: float
    ) -> _Pair | None:
        """None if the scans say too little, or that the robot stood."""
        span = later.time - earlier.time
        first, second = (
            self._features(observation.returns, observation.origin, observation.spacing)
            for observation in (earlier.observation, later.observation)
        )
        guesses = self._under_the_latency(expected[0]), self._velocity * span
        told, going_on = (self._match(first, second, each) for each in guesses)
        motion, information, fitting, share = going_on if going_on[2] > _CLEARLY_BETTER * told[2] else told
        if not fitting > max(_FITTING * second[:, WEIGHT].sum(), _FEWEST_FITTING):
            return None
        self._velocity = motion / span
        if max(np.abs(motion).sum(), np.abs(expected[0]).sum(axis=1).max()) < _STEP / 3:
            return None
        if shift := (share - 0.5) * later.observation.duration:  # the features may lie early or late in the sweep
            expected = self._expected(earlier.time + shift, later.time + shift, now) or expected
        return _Pair(first, second, motion, weights_of(information, expected[1]), expected[0])

    def _under_the_latency(self, expected: np.ndarray) -> np.ndarray:
        return expected[np.abs(LATENCIES - self.latency.value).argmin()]

    def _driven(self, start: float, end: float, now: float) -> float:
        """How far the commands have taken it, whatever the odometry says."""
        maps = self._model.between(start, end, now) if self._by_odometry else None
        return 0.0 if maps is None else float(np.abs(maps[0] - np.eye(2, 3))[1].sum() + abs(maps[0, 0, 2]))

    def _expected(self, start: float, end: float, now: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The robot's motion under each latency, and its standard errors."""
        if self._by_odometry and self._pose_history:
            if not self._pose_history.covers(max(start - LONGEST_LATENCY, self._pose_history.span[0]), end):
                return None
            (first, last), (heading, last_heading) = self._pose_history.poses_at(np.array([[start], [end]]) - LATENCIES)
            steps = (last - first) * np.exp(-1j * heading)
            motions = np.column_stack([steps.real, steps.imag, last_heading - heading])
            errors = _ODOMETRY_ERROR + _ODOMETRY_SHARE * np.abs(motions).max(axis=0)[[0, 0, 2]]
            return without_noise(motions, errors), errors
        if (maps := self._model.between(start - self.latency.value, end - self.latency.value, now)) is None:
            return None
        turns = -np.arctan2(maps[:, 1, 0], maps[:, 0, 0])
        steps = -(maps[:, 0, 2] + 1j * maps[:, 1, 2]) * np.exp(1j * turns)
        shift, turn = np.abs(steps - steps[0]).sum(), np.abs(turns - turns[0]).sum()
        motions = np.tile([steps[0].real, steps[0].imag, turns[0]], (len(LATENCIES), 1))
        return motions, 2 * _ODOMETRY_ERROR + np.array([shift, shift, turn]) / 2

    def _contradicts(self, pair: _Pair) -> bool:
        """Whether much of the scan goes against the odometry under any likely latency, and little with it."""
        differences = pair.expected - pair.motion
        squares = (differences @ pair.weights * differences).sum(axis=1)
        if fit := self.latency.fit:
            squares[np.abs(LATENCIES - fit.latency) > MOST_DOUBT] = math.inf
        nearest = pair.expected[squares.argmin()]
        if squares.min() < max(each @ pair.weights @ each for each in (nearest, pair.motion)) / 4:
            return False
        matched, told = (self._errors(pair.earlier, pair.later, each) for each in (pair.motion, nearest))
        weights = pair.later[:, WEIGHT]
        against = weights[(matched < _ON) & (told > _OFF)].sum()
        in_favour = weights[(told < _ON) & (matched > _OFF)].sum()
        return bool(against >= max(_FEWEST_AGAINST, _SHARE_AGAINST * weights.sum(), 5 * in_favour))

    def _note_unexplained(self, pair: _Pair, now: float) -> None:
        seen, told = np.abs(pair.motion).sum(), np.abs(self._under_the_latency(pair.expected)).sum()
        if seen < told / 2:
            cause = "Do the wheels slip, or is the lidar very late?"
        elif seen > 2 * told:
            cause = "Is the robot carried, the odometry dead, or the lidar very late?"
        else:
            cause = "Has the lidar been knocked?"
        if now - self._unexplained_at > STOPPED_FOR:
            self._unexplained = f"shows another motion than the odometry does. {cause}"
        self._unexplained_at = now
