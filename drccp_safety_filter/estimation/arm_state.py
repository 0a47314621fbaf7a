"""For an arm: where it will be when the next command acts, from where it was measured and what has been sent."""

import math

import numpy as np

from ..drccp.program import Program
from ..model.arm.tables import (
    FIRST_SPEED,
    JOINT_ROWS,
    MEASURED,
    QUICK,
    SENT_SPEED,
    SLOW,
    SLOW_SPEED,
    TOP_SPEED,
    ArmState,
)
from ..model.integrator import last_at_or_before
from ..native.jit import Matrix, Vector, compiled, embedded, typed_entry_point
from ..snapshot import Command, Estimate, Motion
from ..sources.hub import SourceHub
from ..verify.arm.stop import braked, follow
from .predictor import Unknown

# A row of the history is a time, and then for each joint: the way that the commands have led, the way that the slow arm
# has come without its delay, and that arm's speed.
_COMMANDED, _FOLLOWED, _SPEED = range(3)
_KEPT, _ROOM = 8.0, 2048  # seconds, beyond the delay; and rows
_SHORTEST, _LONGEST = 1e-4, 2.0  # between two commands: in seconds, and in periods
_NO_FIELD = np.empty(0, np.int64)


class ArmEstimator:
    """It also keeps the stop that is under way. `delay` is the one that is planned with, in seconds.

    A `command` is (inputs,). Each tick calls `begin`, and then `sent` if anything is.
    """

    def __init__(self, program: Program, sources: SourceHub) -> None:
        spec, self._sources, self._tables = program.spec, sources, program.arm_tables
        self._readings = [sources.states[name] for name in spec.states]
        self._count, self._period, self.delay = len(spec.inputs), spec.period, spec.delay
        self._advance, self._joints, self._braked = map(typed_entry_point, (advance, joints_of, braked))
        self._history, self._rows = np.zeros((_ROOM, 1 + 3 * self._count)), 1
        self._no_points, self._unknown = program.no_points, np.full(self._count, math.nan)
        self._speeds, self._elapsed = np.zeros(self._count), spec.period
        self._target: np.ndarray | None = None  # the last that was sent, under position control
        self._sent_at = -math.inf

    def follow(self, program: Program) -> None:
        self._tables = program.arm_tables

    def begin(self, now: float) -> None:
        elapsed = now - self._sent_at if self._sent_at > -math.inf else self._period
        self._elapsed = min(max(elapsed, _SHORTEST), _LONGEST * self._period)

    def backup(self) -> Command:
        """The next command of the stop. It needs no measurement, so it goes on when those fail."""
        speeds = self._braked(self._tables.limits, self._speeds, self._elapsed)
        return Command(self.at_rest().inputs + self._elapsed * speeds if self._tables.is_by_position else speeds)

    def at_rest(self) -> Command:
        """A stop at once, for when no other command may follow. It is NaN for a position that is not known."""
        if not self._tables.is_by_position:
            return Command(np.zeros(self._count))
        return Command(self._unknown if self._target is None else self._target)

    def sent(self, command: np.ndarray, now: float) -> None:
        tables, before = self._tables, self._speeds
        if tables.is_by_position:
            self._speeds = before = (command - (command if self._target is None else self._target)) / self._elapsed
            self._target = command.copy()
            if now - self._sent_at > self._elapsed > 0:  # the way is the same, however late this tick is
                before = before * (self._elapsed / (now - self._history.item(self._rows - 1, 0)))
        else:
            self._speeds = command.copy()
        self._advance(self._history, self._rows, now, before, self._speeds, tables.limits)
        self._rows, self._sent_at = self._rows + 1, now
        if self._rows == len(self._history):
            first = _last_row_before(self._history, now - _KEPT - self.delay)
            self._rows -= first
            self._history = np.concatenate([self._history[first:], np.zeros((_ROOM, self._history.shape[1]))])

    def let_go(self) -> None:
        """Something else may move the arm from now on."""
        self._speeds, self._target, self._sent_at = np.zeros(self._count), None, -math.inf

    def shift(self, seconds: float) -> None:
        """The clock has jumped by so much."""
        self._history[:, 0] += seconds
        self._sent_at += seconds

    def commanded_way(self) -> tuple[np.ndarray, np.ndarray]:
        """Times (N,), and the integrals of the speeds that were sent until each, (N, inputs)."""
        rows = self._history[: self._rows]
        return rows[:, 0], rows[:, 1 : 1 + self._count]

    def estimate(self, now: float, program: Program) -> tuple[Estimate, Motion]:
        """Raises Unknown."""
        if problem := self._sources.problem(now):
            raise Unknown(problem)
        measured = np.array([[each.value for each in self._readings], [each.time for each in self._readings]])
        limits, history = self._tables.limits, self._history
        joints = self._joints(history, self._rows, now, self._speeds, limits, measured, self.delay)
        if self._tables.is_by_position:
            self._target = measured[0, : self._count].copy() if self._target is None else self._target
            joints[QUICK, : self._count] = self._target
        state = ArmState(joints, self._elapsed, program.fast.extremes, self._sources.arm_clouds.shapes())
        return Estimate(joints[SLOW], self._no_points, _NO_FIELD), Motion(arm=state)


def _last_row_before(history: np.ndarray, time: float) -> int:
    """`history` (N, columns) has the times in its first column."""
    return max(int(history[:, 0].searchsorted(time)) - 1, 0)


def advance(history: Matrix, rows: int, now: float, during: Vector, speeds: Vector, limits: Matrix) -> None:
    """Fill the row after the last of the `history`, under the speeds `during` that time. `limits` are the tables'.

    The new `speeds` are brought within what any arm can do, since a driver who is only monitored may ask for anything.
    """
    _fill_a_row(history, rows, now, during, limits)
    for i in range(len(speeds)):
        speeds[i] = _possible(limits, i, speeds[i])


@embedded
def _possible(limits: np.ndarray, joint: int, speed: float) -> float:
    return min(max(speed, -2 * limits[TOP_SPEED, joint] - 5), 2 * limits[TOP_SPEED, joint] + 5)


@compiled
def _fill_a_row(history: np.ndarray, rows: int, now: float, speeds: np.ndarray, limits: np.ndarray) -> None:
    last, row, count = history[rows - 1], history[rows], len(speeds)
    row[0], time = max(now, last[0]), max(now - last[0], 0.0)
    for i in range(count):
        speed, way = follow(limits, i, last[1 + _SPEED * count + i], _possible(limits, i, speeds[i]), time)
        row[1 + _COMMANDED * count + i] = last[1 + _COMMANDED * count + i] + time * _possible(limits, i, speeds[i])
        row[1 + _FOLLOWED * count + i], row[1 + _SPEED * count + i] = last[1 + _FOLLOWED * count + i] + way, speed


@compiled
def _at(history: np.ndarray, time: float, index: int) -> float:
    row = min(last_at_or_before(history[:, 0], time), len(history) - 2)
    span = history[row + 1, 0] - history[row, 0]
    share = min(max((time - history[row, 0]) / span, 0.0), 1.0) if span > 0 else 1.0
    return history[row, index] + share * (history[row + 1, index] - history[row, index])


def joints_of(
    history: Matrix, rows: int, now: float, speeds: Vector, limits: Matrix, measured: Matrix, delay: float
) -> Matrix:
    """As in `ArmState`. `measured` (2, states) has the positions, and when each was.

    `history`, `speeds` and `limits` are as for `advance`.
    """
    _fill_a_row(history, rows, now, speeds, limits)
    joints, count, known = np.zeros((JOINT_ROWS, measured.shape[1])), len(speeds), history[: rows + 1]
    for i in range(measured.shape[1]):
        joints[MEASURED, i] = joints[QUICK, i] = joints[SLOW, i] = measured[0, i]
    for i in range(count):
        time, commanded, followed, speed = measured[1, i], 1 + i, 1 + _FOLLOWED * count + i, 1 + _SPEED * count + i
        joints[QUICK, i] += known[-1, commanded] - _at(known, time, commanded)
        joints[SLOW, i] += known[-1, followed] - _at(known, time - delay, followed)
        joints[SLOW_SPEED, i], joints[FIRST_SPEED, i] = known[-1, speed], _at(known, time - delay, speed)
        joints[SENT_SPEED, i] = speeds[i]
    return joints
