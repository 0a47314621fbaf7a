"""For a robot that stops when told to: a command is sent only if the robot can still stop safely after it.

Each tick's stop is then safe in the next, whatever the driver does. So this takes the place of the check between ticks.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core import Core
from ..model.steepness import steepness
from ..result import FilterResult, Status
from ..sensing.readings import LONGEST_AGE
from ..sensing.senses import Senses
from ..spec.filter_file import FilterSpec
from ..spec.inputs import INSTANT, Input
from .envelope import HIGH, LOW, MEMORY, enveloper
from .estimator import Estimate, Estimator
from .history import CommandHistory
from .speed_search import CLEAR, OVERRUN, paths
from .squeezing import MARGIN, Squeezing

_PLANNED = 0.8  # of the file's rates; the rest is room to act, for noise, late ticks and a gain that stretches a stop
_THINNEST = 0.1  # metres that a body and its margins are taken to be wide, at the least
_NO_POINTS = np.empty((0, 2))


class Motion(NamedTuple):
    """The newest moment at which anything was measured, and what the inputs may have done since."""

    start: Estimate
    spans: np.ndarray
    areas: np.ndarray
    bounds: np.ndarray
    points: np.ndarray  # those of `start`, when the next command acts
    unseen: int  # how many of them, at the end, are no obstacles but the edge of what was seen

    def among_obstacles(self) -> "Motion":
        start = self.start._replace(points=self.start.points[: -self.unseen])
        return self._replace(start=start, points=self.points[: -self.unseen], unseen=0)


def _drive(spec: FilterSpec) -> np.ndarray:
    def row(each: Input) -> list[float]:
        if steering := each.steering:
            rate, limit = steering.rate / steering.wheelbase, steering.curvature(steering.max)
            return [
                rate,
                rate,
                each.lag,
                list(spec.inputs).index(steering.speed),
                2 * limit / rate + 8 * each.lag,
                limit,
            ]
        if not each.braking:
            return [INSTANT, INSTANT, 0, -1, 0, 0]
        rates = [_PLANNED * rate for rate in (each.braking, each.acceleration or each.braking)]
        return [*rates, each.lag, -1, max(each.max, -each.min) * (1 / rates[0] + 1 / rates[1]) + 8 * each.lag, 0]

    return np.array([row(each) for each in spec.inputs.values()], dtype=np.float64)


@lru_cache(maxsize=4)
def _barriers(core: Core) -> tuple[float, np.ndarray]:
    """Their steepness, and the weights under which they are followed."""
    spec, model, (lowest, highest) = core.spec, core.model, core.fast.extremes
    slopes = [
        steepness(each.constraint.function, spec.points, spec.tunable) for each in model.conditions if each.per_point
    ]
    middle, reach = (highest + lowest) / 2, np.diag((highest - lowest) / 2)
    edges = [middle + side * step for step in reach if step.any() for side in (1, -1)]
    return max([1e-9, *slopes]), np.array([middle, *edges])


class Stopping:
    """An `angle` is a car's steering angle, or None where it is not given or not known."""

    def __init__(self, core: Core, senses: Senses, estimator: Estimator) -> None:
        spec = core.spec
        self._senses, self._estimator, self._steered = senses, estimator, spec.steered
        self._period, self._delay, self._drive = spec.period, spec.delay, _drive(spec)
        self._size = (spec.body.reach, max(spec.body.least_width, _THINNEST)) if spec.body else (1.0, _THINNEST)
        self._sends_angle = spec.wiring.command.steering_angle
        self._squeezing = Squeezing() if spec.body and core.model.rows_per_point and MARGIN in spec.tunable else None
        self._is_stateless, self._lookback = not senses.states, senses.timeline.horizon / 2
        self._history = CommandHistory(
            self._as_followed(np.zeros(len(spec.inputs)), None),
            spec.delay + senses.timeline.horizon + self._drive[:, MEMORY].max(),
        )
        self._unmeasured = np.empty((0, 1 + len(spec.inputs)))
        self._envelope, self._paths = enveloper(), paths()
        self._last: tuple[Core, Motion] | None = None
        self._angle: float | None = None
        self._creep = (spec.wiring.memory and spec.wiring.memory.creep) or 0.0
        self._speeds = np.sqrt([each.weight for each in spec.inputs.values()])  # of the fastest corner, for each input
        self.is_at_the_edge = False  # whether unseen space slowed the last command

    def sent(self, command: np.ndarray, angle: float | None, now: float) -> float | None:
        """Returns the angle that goes with it."""
        self._angle = self._angle_for(command, angle)
        if self._sends_angle and self._angle is None:
            self._angle = 0.0
        self._history.add(now + self._delay, self._as_followed(command, self._angle))
        return self._angle

    def forget(self) -> None:
        self._angle = None
        self._history.clear()

    def let_go(self, now: float) -> None:
        """Something else may steer from now on."""
        self._angle = None
        self._history.add(now + self._delay, self._as_followed(np.zeros(len(self._drive)), None))

    def estimate(self, now: float, weights: np.ndarray) -> tuple[Estimate, Motion]:
        """The estimate is for when the next command acts, midway between the inputs' bounds. Raises Unknown."""
        estimator, end = self._estimator, now + self._delay
        clouds = estimator.clouds(now)
        newest = max(self._senses.timeline.latest, now - LONGEST_AGE, *[seen for _, seen in clouds])
        oldest = min([newest, *[seen for _, seen in clouds]]) if self._is_stateless else newest - self._lookback
        edges, areas, middles, bounds = self._envelope(self._drive, *self._followed(), oldest, newest, end)
        means, behind = (edges, middles), edges.searchsorted(newest)
        estimate = estimator.estimate_at(end, now, clouds, means, weights)
        if oldest == newest and len(clouds) == 1:
            start = Estimate(estimate.state, clouds[0][0], estimate.flow)
        else:
            start = estimator.estimate_at(newest, now, clouds, means, weights) if end > newest else estimate
        recalled, (state, points, flow) = self._senses.surroundings.recalled, estimate
        spans, unseen = edges[behind + 1 :] - edges[behind:-1], recalled.unseen if recalled else 0
        motion = Motion(start, spans, areas[behind:], bounds, points, unseen)
        return Estimate(state, points[:-unseen], flow) if unseen else estimate, motion

    def inputs_between(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the inputs from each on: midway between their bounds, then with each in turn at its quickest."""
        edges, areas, _, _ = self._envelope(self._drive, *self._followed(), start, end + 1e-6, end + 1e-6)
        (times, commands), spans = self._history.arrays(), np.diff(edges)
        means, sent = areas / spans[:, None, None], commands[times.searchsorted(edges[1:] - spans / 2) - 1]
        middles = means.mean(axis=1)
        quickest = np.where(sent >= middles, means[:, HIGH], means[:, LOW])
        inputs = middles + np.eye(len(self._drive) + 1, len(self._drive), -1)[:, None] * (quickest - middles)
        if self._steered:
            inputs[..., self._steered.turn] *= inputs[..., self._steered.speed]
        return edges[:-1], inputs

    def _followed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The commands' times, the commands, and what was measured of them."""
        feedback = self._senses.feedback
        return *self._history.arrays(), feedback.rows if feedback else self._unmeasured

    def filter(
        self, core: Core, estimate: Estimate, motion: Motion, nominal: np.ndarray, angle: float | None
    ) -> tuple[FilterResult, float | None]:
        """The program's result, slowed as far as it must be; and the angle to send. `angle` is the driver's."""
        self._last, self.is_at_the_edge = (core, motion), False
        result = core.filter(estimate.state, nominal, estimate.points)
        if result.status is Status.FALLBACK:
            return result, None
        result, sent = self._slowed(core, core.tuned, motion, result, angle)
        if self._squeezing and (attempt := self._squeezing.attempt(core, estimate, result, nominal)):
            tuned, creep = attempt
            creeping = core.filter(estimate.state, creep, estimate.points, tuned)
            creeping, its_angle = self._slowed(core, tuned, motion, creeping, angle)
            if creeping.status in (Status.PASSED, Status.MODIFIED) and (creeping.command - result.command) @ creep > 0:
                result.command, sent = creeping.command, its_angle
                result.status = Status.PASSED if (result.command == nominal).all() else Status.MODIFIED
        return result, sent

    def _slowed(
        self,
        core: Core,
        tuned: np.ndarray,
        motion: Motion,
        result: FilterResult,
        asked: float | None,
    ) -> tuple[FilterResult, float | None]:
        command = result.command
        angle = allowed = self._angle_for(command, asked)
        if self._steered and angle is not None:
            allowed = min(max(angle, -self._steered.steering.max), self._steered.steering.max)
        verdict, share, entry = self._follow(
            self._paths.search, core, tuned, motion, self._as_followed(command, allowed)
        )
        if verdict != CLEAR and motion.unseen:
            point = (entry - core.model.fixed_rows) % len(motion.points)
            is_unseen = entry >= core.model.fixed_rows and point >= len(motion.points) - motion.unseen
            creep = min(self._creep / max(float(np.abs(command) @ self._speeds), 1e-9), 1.0)
            self.is_at_the_edge = is_unseen and creep < 1
            if is_unseen and share < creep:
                status = Status.RELAXED if result.status is Status.RELAXED else Status.MODIFIED
                creeping = core.amended(result, creep * command + 0.0, status, np.array([entry]), motion.points)
                return self._slowed(core, tuned, motion.among_obstacles(), creeping if creep < 1 else result, asked)
        if verdict == CLEAR and (asked is None or allowed == angle):
            return result, allowed
        status = Status.RELAXED if verdict == OVERRUN or result.status is Status.RELAXED else Status.MODIFIED
        binding = np.array([entry])  # with relative degree 1 and no goals, entries are the program's rows
        result = core.amended(result, command * max(share, 0.0) + 0.0, status, binding, motion.points)
        return result, None if share < 0 or (share == 0 and asked is None) else allowed

    def traces(self) -> np.ndarray:
        """The poses x, y and heading along each path of the last command, from where the robot was last measured."""
        if self._last is None:
            return np.empty((0, 0, 3))
        core, motion = self._last
        frames = self._follow(self._paths.trace, core, core.tuned, motion, self._history.arrays()[1][-1].copy())
        origin, ahead = frames[..., 0] + 1j * frames[..., 1], frames[..., 2] + 1j * frames[..., 3]
        with np.errstate(all="ignore"):
            places = -origin / (ahead - origin)  # the points go one way, and so the robot the other
        return np.stack([places.real, places.imag, -np.angle(ahead - origin)], axis=-1)

    def _follow(
        self, function: Callable[..., Any], core: Core, tuned: np.ndarray, motion: Motion, command: np.ndarray
    ) -> Any:
        (state, points, flow), stop = motion.start, self._as_followed(np.zeros(len(command)), self._angle)
        robot = flow, core.model.level_layout, tuned, *_barriers(core), self._drive, *self._size
        return function(*robot, state, points if len(points) else _NO_POINTS, *motion[1:4], self._period, command, stop)

    def _angle_for(self, command: np.ndarray, angle: float | None) -> float | None:
        """A stop leaves the wheels as they are, unless the message has a field for their angle."""
        if self._steered is None:
            return None
        speed, turn, steering = self._steered
        if not command[speed]:
            return angle if self._sends_angle and angle is not None else self._angle
        return steering.angle(command[speed], command[turn]) if angle is None else angle

    def _as_followed(self, command: np.ndarray, angle: float | None) -> np.ndarray:
        if self._steered is None:
            return command
        followed = command.copy()
        followed[self._steered.turn] = math.nan if angle is None else self._steered.steering.curvature(angle)
        return followed
