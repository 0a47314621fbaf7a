"""Holding a lidar against the robot's motion: its latency, its mount, and motion that neither explains."""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..model.jit import typed_entry_point
from ..spec.sensors import Scan
from .frames import difference
from .look import Look
from .motion_fit import LATENCIES, LONGEST_LATENCY, Fit, MotionFit, weights_of, without_noise
from .placement import as_mount
from .scan_matching import WEIGHT, errors_under, features_of, match
from .track import TrackFeed
from .tracking import HISTORY

# Two scans are matched once the robot has made a step, in metres and radians together; within so many seconds.
_STEP, _STANDING, _APART, _LONGEST = 0.12, 0.004, 0.17, 1.6
_ODOMETRY_ERROR, _ODOMETRY_SHARE = 0.005, 0.02  # of a step: metres or radians, and a share
_FITTING, _CLEARLY_BETTER = 0.35, 1.05  # of a scan's features, for a match to count; and of another match's
_FEWEST_FITTING = 6.0  # features; a group of people who walk together makes fewer
_NOTICEABLE, _MOST_DOUBT = 0.045, 0.25  # seconds of latency
_TURNED, _SIGMAS = 0.1, 4.0  # radians, and standard errors beyond that
_TURNED_IF_SIDEWAYS = 0.4  # such wheels slip more one way than the other, which turns a step
_STRETCH = {True: 0.25, False: 0.5}  # the logarithm of how much longer a turned step may be, with odometry or not
_ON, _OFF = 0.03, 0.07  # metres: a feature that fits a motion, and one that does not
_FEWEST_AGAINST, _SHARE_AGAINST, _IN_A_ROW = 8.0, 0.2, 3  # features against the odometry; and pairs of scans
_STOPPED_FOR, _WARNED_FOR = 2.0, 10.0  # seconds
_STOPPED_BY_COMMANDS = 30.0  # where only they speak against a mount, and something else may have been driving


class Model(Protocol):
    def between(self, start: float, end: float, now: float) -> np.ndarray | None:
        """Affine maps of the points: the expected one, then one under each error."""


class _Scan(NamedTuple):
    look: Look
    time: float  # of its middle, by its stamp


class _Pair(NamedTuple):
    earlier: np.ndarray  # features
    later: np.ndarray
    motion: np.ndarray
    weights: np.ndarray
    expected: np.ndarray  # under each latency


class MotionCheck:
    """Without odometry the motion is the model's, which can show only a wrong mount."""

    def __init__(self, scan: Scan, track: TrackFeed | None, model: Model, moves_sideways: bool) -> None:
        self._scan, self._track, self._model = scan, track, model
        self._features, self._match, self._errors = map(typed_entry_point, (features_of, match, errors_under))
        self.latency, self._allowed = scan.latency, scan.latency  # the one in force; and without this check
        self.fit: Fit | None = None  # the last that narrowed the latency down
        self._pose, self._has_moved, self._by_odometry, self._unexplained = np.eye(4), False, True, ""
        self._most_turn = _TURNED_IF_SIDEWAYS if moves_sideways else _TURNED
        self._doubt: float | None = None  # by how much the latency in force may be off; None until a pair is matched
        self._start_anew()
        self.forget()

    def _start_anew(self) -> None:
        self._fit, self._wrong_mount, self._wrong_until = MotionFit(), "", -math.inf
        self._was_right = [False, False]  # in its direction; and which way up

    def forget(self) -> None:
        """What was found stays, as the robot is the same."""
        self._waiting: deque[_Scan] = deque(maxlen=6)
        self._velocity, self._against = np.zeros(3), 0
        self._unexplained_at = self._changed_at = self._added = self._now = -math.inf
        self._wrong_until = math.inf if self._wrong_until == math.inf else -math.inf
        self._frozen: np.ndarray | None = None

    def add(self, look: Look, pose: np.ndarray, stamp: float, now: float) -> None:
        has_moved = max(difference(pose, self._pose)) > 1e-4
        if has_moved and not self._has_moved:  # tf has another mount, and this is no joint that keeps turning
            self._start_anew()
            self._waiting.clear()
        self._pose, self._has_moved, time = pose, has_moved, look.middle(stamp, now)
        self._allowed = max(self._scan.latency, time + look.duration / 2 - now)
        if self._frozen is not None and not np.array_equal(self._frozen, look.returns):
            self._frozen = None
        if time - self._added >= _APART:
            self._added = time
            self._waiting.append(_Scan(look, time))

    def timing_error(self, now: float) -> float:
        """Seconds by which recent scans may have been misplaced in time, beyond what any lidar's are."""
        return _MOST_DOUBT if now - self._changed_at < HISTORY else self._doubt or 0.0

    def objection(self, now: float) -> str:
        """Why the robot must stand."""
        if now < self._wrong_until:
            return self._wrong_mount
        if self._frozen is not None:
            return "repeats one scan, though the robot has moved"
        return self._unexplained if now - self._unexplained_at < _STOPPED_FOR else ""

    def warnings(self) -> Iterator[str]:
        topic = self._scan.topic
        if self._wrong_mount:
            yield f"{topic} {self._wrong_mount}"
        elif self._now - self._unexplained_at < _WARNED_FOR:
            yield f"{topic} {self._unexplained}"

    def update(self, now: float) -> None:
        """Match the next scan with an earlier one, once the odometry has caught up and the robot has moved enough."""
        waiting, track, self._now = self._waiting, self._track, now
        by_odometry = bool(track and track.is_believed)
        if len(waiting) < 2 or (track and by_odometry and track.span[1] < waiting[1].time):
            return
        if by_odometry != self._by_odometry:
            self._by_odometry = by_odometry
            self._start_anew()
        earlier, later = waiting.popleft(), waiting[0]
        span = later.time - earlier.time
        if span > 2 * _LONGEST or now < self._wrong_until < math.inf:
            return
        if (expected := self._expected(earlier.time, later.time, now)) is None:
            return
        moved = max(np.abs(expected[0]).sum(axis=1).max(), self._driven(earlier.time, later.time, now))
        if moved < _STANDING * span / _APART and span < 2 * _APART:
            self._velocity = np.zeros(3)
        elif moved < _STEP and span < _LONGEST:
            waiting[0] = earlier
        elif pair := self._matched(earlier, later, expected, now):
            is_repeated = np.array_equal(earlier.look.returns, later.look.returns)
            self._judge(pair, later.look.returns if is_repeated else None, now)

    def _judge(self, pair: _Pair, repeated: np.ndarray | None, now: float) -> None:
        """`repeated` has the returns, if both scans have the very same."""
        if self._by_odometry and self._doubt is None:
            self._doubt = _MOST_DOUBT
        self._fit.add(pair.motion, pair.weights, pair.expected)
        self._against = self._against + 1 if self._by_odometry and self._contradicts(pair) else 0
        if self._against and repeated is not None:
            self._frozen = repeated
        if self._against >= _IN_A_ROW:
            self._fit.keep_last(self._against)  # something has changed, and that may be the latency
            self.fit = None
            self._note_unexplained(pair, now)
        is_in_doubt = self._by_odometry and self._track and self._track.is_in_doubt
        if not is_in_doubt and (fit := self._fit.solve(self.latency)):
            self._judge_the_mount(fit, now)
            if self._by_odometry and not self._wrong_mount and not self._against:
                self._judge_the_latency(fit, now)

    def _matched(
        self, earlier: _Scan, later: _Scan, expected: tuple[np.ndarray, np.ndarray], now: float
    ) -> _Pair | None:
        """None if the scans say too little, or that the robot stood."""
        span = later.time - earlier.time
        first, second = (self._features(look.returns, look.origin, look.spacing) for look in (earlier.look, later.look))
        guesses = self._under_the_latency(expected[0]), self._velocity * span
        told, going_on = (self._match(first, second, each) for each in guesses)
        motion, information, fitting, share = going_on if going_on[2] > _CLEARLY_BETTER * told[2] else told
        if not fitting > max(_FITTING * second[:, WEIGHT].sum(), _FEWEST_FITTING):
            return None
        self._velocity = motion / span
        if max(np.abs(motion).sum(), np.abs(expected[0]).sum(axis=1).max()) < _STEP / 3:
            return None
        if shift := (share - 0.5) * later.look.duration:  # the features may lie early or late in the sweep
            expected = self._expected(earlier.time + shift, later.time + shift, now) or expected
        return _Pair(first, second, motion, weights_of(information, expected[1]), expected[0])

    def _under_the_latency(self, expected: np.ndarray) -> np.ndarray:
        return expected[np.abs(LATENCIES - self.latency).argmin()]

    def _driven(self, start: float, end: float, now: float) -> float:
        """How far the commands have taken it, whatever the odometry says."""
        maps = self._model.between(start, end, now) if self._by_odometry else None
        return 0.0 if maps is None else float(np.abs(maps[0] - np.eye(2, 3))[1].sum() + abs(maps[0, 0, 2]))

    def _expected(self, start: float, end: float, now: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The robot's motion under each latency, and its standard errors."""
        if self._by_odometry and self._track:
            if not self._track.covers(max(start - LONGEST_LATENCY, self._track.span[0]), end):
                return None
            (first, last), (heading, last_heading) = self._track.poses_at(np.array([[start], [end]]) - LATENCIES)
            steps = (last - first) * np.exp(-1j * heading)
            motions = np.column_stack([steps.real, steps.imag, last_heading - heading])
            errors = _ODOMETRY_ERROR + _ODOMETRY_SHARE * np.abs(motions).max(axis=0)[[0, 0, 2]]
            return without_noise(motions, errors), errors
        if (maps := self._model.between(start - self.latency, end - self.latency, now)) is None:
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
        if self.fit:
            squares[np.abs(LATENCIES - self.fit.latency) > _MOST_DOUBT] = math.inf
        nearest = pair.expected[squares.argmin()]
        if squares.min() < max(each @ pair.weights @ each for each in (nearest, pair.motion)) / 4:
            return False
        matched, told = (self._errors(pair.earlier, pair.later, each) for each in (pair.motion, nearest))
        weights = pair.later[:, WEIGHT]
        against, in_favour = (
            weights[(matched < _ON) & (told > _OFF)].sum(),
            weights[(told < _ON) & (matched > _OFF)].sum(),
        )
        return bool(against >= max(_FEWEST_AGAINST, _SHARE_AGAINST * weights.sum(), 5 * in_favour))

    def _note_unexplained(self, pair: _Pair, now: float) -> None:
        seen, told = np.abs(pair.motion).sum(), np.abs(self._under_the_latency(pair.expected)).sum()
        if seen < told / 2:
            cause = "Do the wheels slip, or is the lidar very late?"
        elif seen > 2 * told:
            cause = "Is the robot carried, the odometry dead, or the lidar very late?"
        else:
            cause = "Has the lidar been knocked?"
        if now - self._unexplained_at > _STOPPED_FOR:
            self._unexplained = f"shows another motion than the odometry does. {cause}"
        self._unexplained_at = now

    def _judge_the_mount(self, fit: Fit, now: float) -> None:
        """One that was seen to be right may only seem wrong, as while the robot is dragged, and gets one more try."""
        size, angle = abs(fit.factor), cmath.phase(fit.factor)
        is_whole = abs(math.log(size + 1e-9)) < _STRETCH[self._by_odometry]
        doubt = _SIGMAS * fit.factor_error / size if is_whole else math.inf
        is_turned = fit.steps >= _IN_A_ROW and doubt < 0.7 and abs(angle) - doubt > self._most_turn
        is_flipped = fit.turns >= _IN_A_ROW and -1.6 < fit.turn_gain < min(-0.5, -_SIGMAS * fit.turn_gain_error)
        if is_turned or is_flipped:
            self._wrong_mount = self._advice(angle if doubt < 1 else 0.0, fit.turn_gain < -2 * fit.turn_gain_error)
            stopped_for = math.inf if self._by_odometry else _STOPPED_BY_COMMANDS
            self._wrong_until = now + (_STOPPED_FOR if self._was_right[is_flipped] else stopped_for)
            if self._wrong_until < math.inf:
                self._fit, self._was_right = MotionFit(), [False, False]
        elif doubt < 0.3 and fit.turn_gain > 0:
            self._wrong_mount, self._wrong_until = "", -math.inf
            self._was_right = [True, self._was_right[True] or fit.turn_gain > _SIGMAS * fit.turn_gain_error]

    def _advice(self, angle: float, is_flipped: bool) -> str:
        """`angle` is that of the lidar's steps from the robot's."""
        turn = cmath.exp(-1j * angle)
        correction = np.diag([1.0, -1.0, -1.0] if is_flipped else [1.0, 1.0, 1.0])
        correction[:2, :2] = correction[:2, :2] @ [[turn.real, -turn.imag], [turn.imag, turn.real]]
        pose = self._pose.copy()
        pose[:3, :3] = correction @ pose[:3, :3]
        turned = f"turned by {round(math.degrees(-angle) / 5) * 5} degrees" * (abs(angle) > _TURNED)
        how = " and ".join(filter(None, ["upside down" * is_flipped, turned]))
        return (
            f"moves as a lidar would that is {how} from where it is taken to be. Correct tf, or give the scan "
            f"`mount: {as_mount(pose)}`. If the mount is right, the robot's motion has the wrong sign or frame"
        )

    def _judge_the_latency(self, fit: Fit, now: float) -> None:
        """Once it has been narrowed down, it changes only for a fit that is as good, or that rules it out by far."""
        (least, most), in_force = fit.latencies, max(self.latency, self._allowed)
        is_narrow, found = most - least < 2.5 * _NOTICEABLE, in_force
        is_the_best_yet = not self.fit and least > self._allowed + _NOTICEABLE / 2 and most < LONGEST_LATENCY
        if (is_narrow or is_the_best_yet) and abs(fit.latency - in_force) > _NOTICEABLE / 2:
            found = fit.latency
        elif least > in_force + _NOTICEABLE * (2 if self.fit else 0.5):
            found = min(fit.latency, least + _NOTICEABLE)
        self.fit = fit if is_narrow else self.fit
        if abs(found - in_force) > _NOTICEABLE:
            self._changed_at = now
        if found != in_force:
            is_late = found > self._allowed + _NOTICEABLE and least > self._allowed + _NOTICEABLE / 2
            self.latency = round(found, 2) if is_late else self._scan.latency
        most = (self.fit or fit).latencies[1]
        self._doubt = min(max(most - max(self.latency, self._allowed) - _NOTICEABLE, 0.0), _MOST_DOUBT)
