"""For a robot that stops when told to: a command is sent only if the robot can still stop safely after it.

Each tick's stop is then safe in the next, whatever the driver does. So this takes the place of the check between ticks.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..core import Core
from ..result import FilterResult, Status
from ..sensing.senses import Senses
from ..sensing.surroundings import stopping_reach
from .estimator import Estimate, Estimator
from .following import Following, Motion
from .pace import spread_of
from .screening import screen_of, slopes_of
from .speed_search import CLEAR, OVERRUN, paths
from .squeezing import MARGIN, Squeezing
from .yielding import yielder

_SPACINGS = (0.1, 0.3)  # metres between paths, at the least and the most
_NO_POINTS, _NO_ROWS = np.empty((0, 2)), np.empty(0, np.int64)
_MOST_ROUNDS = 3


@lru_cache(maxsize=4)
def _barriers(core: Core) -> tuple[float, np.ndarray]:
    """Their steepness, and the weights under which they are followed."""
    middle = core.plain.fast.extremes.mean(axis=0)
    steps = np.stack([np.diag(side - middle) for side in core.fast.extremes[::-1]], axis=1).reshape(
        -1, len(middle) or 1
    )
    return max([1e-9, *slopes_of(core.plain)]), np.array([middle, *(middle + step for step in steps if step.any())])


class Stopping(Following):
    def __init__(self, core: Core, senses: Senses, estimator: Estimator) -> None:
        spec = core.spec
        super().__init__(spec, senses, estimator)
        self._period, self._reach, self._paths = spec.period, stopping_reach(spec), paths()
        self._size = (
            (spec.body.reach, float(np.clip(spec.body.least_width, *_SPACINGS))) if spec.body else (1.0, _SPACINGS[0])
        )
        self._squeezing = Squeezing() if spec.body and core.model.rows_per_point and MARGIN in spec.tunable else None
        self._last: tuple[Core, Motion] | None = None
        self._creep = (spec.wiring.memory and spec.wiring.memory.creep) or 0.0
        self._speeds = np.sqrt([each.weight for each in spec.inputs.values()])  # of the fastest corner, for each input
        self.is_at_the_edge = self.is_yielding = False  # whether unseen space, or someone, slowed the last command
        if spec.people and core.model.rows_per_point:
            self._yield, self._steepness = yielder(), slopes_of(core)[0]
            if math.isinf(self._steepness):
                raise spec.error(("people",), "needs the first barrier on the points to be a distance, less a margin")

    @staticmethod
    def prepare(core: Core) -> None:
        screen_of(core)
        _barriers(core)
        spread_of(core.plain)

    def filter(
        self, core: Core, estimate: Estimate, motion: Motion, nominal: np.ndarray, angle: float | None
    ) -> tuple[FilterResult, float | None]:
        """The program's result, slowed as far as it must be; and the angle to send. `angle` is the driver's."""
        self._last, self.is_at_the_edge, self.is_yielding = (core, motion), False, False
        if len(estimate.points) <= core.model.most_points:
            estimate = Estimate(estimate.state, screen_of(core)(estimate.state, estimate.points), estimate.flow)
        result = core.filter(estimate.state, nominal, estimate.points)
        if result.status is Status.FALLBACK:
            return result, None
        result, sent = self._checked(core, core.tuned, motion, result, angle)
        if self._squeezing and (attempt := self._squeezing.attempt(core, estimate, result, nominal)):
            tuned, creep = attempt
            creeping = core.filter(estimate.state, creep, estimate.points, tuned)
            creeping, its_angle = self._checked(core, tuned, motion, creeping, angle)
            if creeping.status in (Status.PASSED, Status.MODIFIED) and (creeping.command - result.command) @ creep > 0:
                result.command, sent = creeping.command, its_angle
                result.status = Status.PASSED if (result.command == nominal).all() else Status.MODIFIED
        return result, sent

    def _checked(
        self, core: Core, tuned: np.ndarray, motion: Motion, result: FilterResult, asked: float | None
    ) -> tuple[FilterResult, float | None]:
        """Wider bounds give other paths, not only more. So the file's own are checked too."""
        result, angle = self._slowed_and_yielded(core, tuned, motion, result, asked)
        if motion.as_filed is None or not result.command.any():
            return result, angle
        return self._slowed_and_yielded(core, tuned, motion.as_filed, result, asked)

    def _slowed_and_yielded(
        self, core: Core, tuned: np.ndarray, motion: Motion, result: FilterResult, asked: float | None
    ) -> tuple[FilterResult, float | None]:
        """Slower is not always safer: it may no longer pass ahead of someone. So each change is checked by both."""
        if motion.people is None:
            return self._slowed(core, tuned, motion, result, asked)
        result = self._yielded(core, tuned, motion, result, asked)
        for _ in range(_MOST_ROUNDS):
            slowed, angle = self._slowed(core, tuned, motion, result, asked)
            if slowed is result or (result := self._yielded(core, tuned, motion, slowed, asked)) is slowed:
                return slowed, angle
        result.command = 0.0 * result.command + 0.0
        return result, None

    def _yielded(
        self, core: Core, tuned: np.ndarray, motion: Motion, result: FilterResult, asked: float | None
    ) -> FilterResult:
        if motion.people is None or not result.command.any():
            return result
        (state, _, flow), command = (
            motion.start,
            self.as_followed(result.command, self._angles(result.command, asked)[1]),
        )
        robot = flow, core.model.level_layout, tuned, self._steepness, core.fast.extremes[1], motion.drive, self._reach
        share = self._yield(*robot, state, *motion.people, spread_of(core.plain), *motion[1:4], self._period, command)
        if share == 1:
            return result
        self.is_yielding, status = True, Status.RELAXED if result.status is Status.RELAXED else Status.MODIFIED
        return core.amended(result, share * result.command + 0.0, status, _NO_ROWS, motion.points)

    def _angles(self, command: np.ndarray, asked: float | None) -> tuple[float | None, float | None]:
        """The steering angle that goes with a command, and the nearest that is allowed."""
        angle = self.angle_for(command, asked)
        if self.steered is None or angle is None:
            return angle, angle
        return angle, min(max(angle, -self.steered.steering.max), self.steered.steering.max)

    def _slowed(
        self,
        core: Core,
        tuned: np.ndarray,
        motion: Motion,
        result: FilterResult,
        asked: float | None,
    ) -> tuple[FilterResult, float | None]:
        command = result.command
        angle, allowed = self._angles(command, asked)
        verdict, share, entry = self._follow(
            self._paths.search, core, tuned, motion, self.as_followed(command, allowed)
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
        frames = self._follow(self._paths.trace, core, core.tuned, motion, self.history.arrays()[1][-1].copy())
        origin, ahead = frames[..., 0] + 1j * frames[..., 1], frames[..., 2] + 1j * frames[..., 3]
        with np.errstate(all="ignore"):
            places = -origin / (ahead - origin)  # the points go one way, and so the robot the other
        return np.stack([places.real, places.imag, -np.angle(ahead - origin)], axis=-1)

    def _follow(
        self, function: Callable[..., Any], core: Core, tuned: np.ndarray, motion: Motion, command: np.ndarray
    ) -> Any:
        (state, points, flow), stop = motion.start, self.as_followed(np.zeros(len(command)), self.angle)
        robot = flow, core.model.level_layout, tuned, *_barriers(core), motion.drive, *self._size
        return function(*robot, state, points if len(points) else _NO_POINTS, *motion[1:4], self._period, command, stop)
